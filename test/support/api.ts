import { createHash } from "node:crypto";

export const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** Each entry is [name, text] for a field, or [name, content, filename] for a file. */
export function formOf(...entries) {
  const form = new FormData();
  for (const [name, content, filename, type] of entries) {
    if (filename === undefined) form.append(name, content);
    else form.append(name, new Blob([content], { type }), filename);
  }
  return form;
}

export const claimMutation = `mutation ($input: ClaimUploadsInput!) {
  claimUploads(input: $input) { uploads { id status record slot claimedAt expiresAt } replacedIds }
}`;

/** A caller of the server at `url`, who shows `token` if given. */
export function api(url, token) {
  const request = (path, { headers, ...init } = {}) =>
    fetch(new URL(path, url), { ...init, headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers } });
  const json = async (path, init) => {
    const response = await request(path, init);
    const text = await response.text();
    return { status: response.status, headers: response.headers, body: text ? JSON.parse(text) : undefined };
  };
  const post = (form, query = "") => json(`/uploads${query}`, { method: "POST", body: form });
  const graphql = async (query, variables) => {
    const init = { method: "POST", headers: { "content-type": "application/json" } };
    return (await json("/graphql", { ...init, body: JSON.stringify({ query, variables }) })).body;
  };
  return {
    url,
    request,
    json,
    post,
    graphql,
    as: (other) => api(url, other),
    /** Uploads one file, which must succeed, and returns its receipt. */
    async upload(content = "hello", { filename = "hello.txt", field = "file", query } = {}) {
      const { status, body } = await post(formOf([field, content, filename]), query);
      if (status !== 201) throw new Error(`The upload failed with ${status}: ${JSON.stringify(body)}`);
      return body.uploads[0];
    },
    /** Resolves to the payload, or to the error's message and extensions. */
    async claim(input) {
      const { data, errors } = await graphql(claimMutation, { input });
      return errors ? { message: errors[0].message, ...errors[0].extensions } : data.claimUploads;
    },
    async download(id) {
      const response = await request(`/uploads/${id}/content`);
      return { status: response.status, bytes: Buffer.from(await response.arrayBuffer()) };
    },
    async ticket(input) {
      const query = "mutation ($input: CreateUploadTicketInput!) { createUploadTicket(input: $input) { token } }";
      return (await graphql(query, { input })).data.createUploadTicket.token;
    },
  };
}
