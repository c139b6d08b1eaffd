// fastify.js
import Fastify from "fastify";
import { claimcheck } from "./claimcheck.js";

const app = Fastify();
const onRequest = async (request, reply) => claimcheck.handler(request.raw, reply.hijack().raw);
app.all("/files/*", { onRequest }, () => {});

await app.listen({ port: 3000 });
