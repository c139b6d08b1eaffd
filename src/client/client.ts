import { readAnswer, withDates } from "./answer.js";
import { type Connection, connect } from "./connection.js";
import { hasCode, invalidInput } from "./errors.js";
import { isPassing, isUnanswered, retry } from "./retry.js";
import { sendFetch, sendGraphql } from "./send-fetch.js";
import type { CallOptions, ClaimInput, ClaimResult, Client, ClientOptions } from "./types.js";
import { upload } from "./upload.js";

const claimMutation = `mutation ($input: ClaimUploadsInput!) {
  claimUploads(input: $input) {
    uploads { id status formField filename contentType size sha256 owner record slot createdAt claimedAt }
    replacedIds
  }
}`;

export function createClient(options: ClientOptions): Client {
  const connection = connect(options);
  return {
    upload: (form, options = {}) => upload(connection, form, options),
    claim: (input, options = {}) => claim(connection, input, options),
    discard: (id, options = {}) => discard(connection, id, options),
  };
}

/** Safe to repeat: claiming again for the same record and slot succeeds with the same uploads. */
function claim(connection: Connection, input: ClaimInput, { signal }: CallOptions): Promise<ClaimResult> {
  return retry({ retries: connection.retries, signal, when: isPassing }, async () => {
    const answer = await sendGraphql(connection, { query: claimMutation, variables: { input } }, signal);
    const { uploads, replacedIds } = readAnswer<ClaimResult>(answer, ({ data }) => data?.claimUploads);
    return { uploads: uploads.map(withDates), replacedIds };
  });
}

async function discard(connection: Connection, id: string, { signal }: CallOptions): Promise<void> {
  // Anything else could change the path, and so reach another route with this caller's credentials.
  if (typeof id !== "string" || !/^[\w-]+$/.test(id)) throw invalidInput("Give discard the ID of an upload.");
  let mayBeDone = false;
  await retry({ retries: connection.retries, signal, when: isPassing }, async () => {
    try {
      const answer = await sendFetch(connection, `uploads/${id}`, { method: "DELETE", signal });
      readAnswer(answer, () => answer.status === 204);
    } catch (error) {
      // The attempt whose answer was lost is the likeliest reason that the upload is gone.
      if (mayBeDone && hasCode(error, "NOT_FOUND")) return;
      mayBeDone ||= isUnanswered(error);
      throw error;
    }
  });
}
