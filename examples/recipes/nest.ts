// nest.ts
import { Module } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { claimcheck } from "./claimcheck.js";

@Module({})
class AppModule {}

const app = await NestFactory.create(AppModule);
app.use("/files", claimcheck.handler);
app.getHttpServer().requestTimeout = 0;

await app.listen(3000);
