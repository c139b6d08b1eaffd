// Calls to the gallery's server. The session cookie goes along with each.
import { createClient } from "claimcheck/client";

export const files = createClient({ url: "/files" });

export async function send(method, path, value) {
  const headers = { "content-type": "application/json" };
  const response = await fetch(path, { method, headers, body: JSON.stringify(value) });
  const answer = await response.json();
  const error = answer.errors?.[0] ?? (response.ok ? undefined : answer);
  if (error) throw Object.assign(new Error(error.message), { code: error.extensions?.code });
  return answer;
}

export async function graphql(query, variables) {
  return (await send("POST", "/graphql", { query, variables })).data;
}

/** Remembers each unfinished upload of a user's, so that choosing the same file after a reload carries on. */
export function resumeStore(userId) {
  const key = (file) => JSON.stringify([userId, file.name, file.size, file.lastModified]);
  return {
    get: (file) => localStorage.getItem(key(file)),
    set: (file, url) => localStorage.setItem(key(file), url),
    delete: (file) => localStorage.removeItem(key(file)),
  };
}
