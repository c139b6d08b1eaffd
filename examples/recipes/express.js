// express.js
import express from "express";
import { claimcheck } from "./claimcheck.js";

const app = express();
app.use("/files", claimcheck.handler);
app.use(express.json());

const server = app.listen(3000);
server.requestTimeout = 0;
