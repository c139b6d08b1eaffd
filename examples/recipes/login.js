// login.js
const sessions = new Map([["demo-token", "42"]]);

/** Stands in for your own login. */
export function userIdOf(authorization) {
  return sessions.get(authorization?.replace(/^Bearer /, ""));
}
