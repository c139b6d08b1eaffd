// Accounts and sessions. Nothing here knows of Claimcheck: put your own login in its place.
import { createHash, randomUUID, scrypt, timingSafeEqual } from "node:crypto";
import { promisify } from "node:util";
import { Hono } from "hono";
import { deleteCookie, setCookie } from "hono/cookie";
import { parse } from "hono/utils/cookie";
import { db } from "./database.js";

const week = 7 * 24 * 60 * 60;
const hashOf = (password, salt) => promisify(scrypt)(password.normalize(), salt, 32);
const digestOf = (token) => createHash("sha256").update(token).digest("hex");
const sessionOf = (request) => digestOf(parse(request.headers.get("cookie") ?? "").session ?? "");

/** The ID of the user who sent a Web Request, or undefined. */
export async function userIdOf(request) {
  const session = await db
    .selectFrom("sessions")
    .select("user_id")
    .where("digest", "=", sessionOf(request))
    .where("ends", ">", Date.now())
    .executeTakeFirst();
  return session?.user_id;
}

/** A name that is new gets an account. Resolves to the user, or to undefined if the password is wrong. */
async function findOrCreateUser(name, password) {
  const find = () => db.selectFrom("users").selectAll().where("name", "=", name).executeTakeFirst();
  if (!(await find())) {
    const salt = randomUUID();
    const user = { id: randomUUID(), name, salt, hash: (await hashOf(password, salt)).toString("hex") };
    await db
      .insertInto("users")
      .values(user)
      .onConflict((conflict) => conflict.doNothing())
      .execute();
  }
  const user = await find();
  return timingSafeEqual(await hashOf(password, user.salt), Buffer.from(user.hash, "hex")) ? user : undefined;
}

export const login = new Hono()
  .post("/", async (c) => {
    const { name, password } = (await c.req.json().catch(() => null)) ?? {};
    if (typeof name !== "string" || !/^\P{Cc}{1,40}$/u.test(name.trim())) {
      return c.json({ message: "A name has 1 to 40 characters." }, 400);
    }
    if (typeof password !== "string" || password.length < 8) {
      return c.json({ message: "A password has at least 8 characters." }, 400);
    }
    const user = await findOrCreateUser(name.trim().normalize(), password);
    if (!user) return c.json({ message: "That name has another password." }, 401);

    const token = randomUUID();
    const session = { digest: digestOf(token), user_id: user.id, ends: Date.now() + week * 1000 };
    await db.insertInto("sessions").values(session).execute();
    setCookie(c, "session", token, { httpOnly: true, sameSite: "Lax", maxAge: week });
    return c.json({});
  })
  .delete("/", async (c) => {
    await db.deleteFrom("sessions").where("digest", "=", sessionOf(c.req.raw)).execute();
    deleteCookie(c, "session");
    return c.json({});
  });
