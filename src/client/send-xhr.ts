import type { Answer } from "./answer.js";
import { hasCode, invalidInput, networkError, unreadableFile } from "./errors.js";
import { nameOf } from "./form.js";
import type { Transfer } from "./transfer.js";
import type { FormEntry } from "./types.js";

/** In browsers, where only XMLHttpRequest reports an upload's progress. */
export async function sendXhr(transfer: Transfer): Promise<Answer> {
  const body = toFormData(transfer.entries);
  try {
    return await post(transfer, await transfer.connection.headers(), body);
  } catch (error) {
    if (hasCode(error, "NETWORK")) await assertReadable(body);
    throw error;
  }
}

function post(transfer: Transfer, headers: Headers, body: FormData): Promise<Answer> {
  const { connection, signal } = transfer;
  const url = new URL(transfer.path, connection.base);
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const xhr = new XMLHttpRequest();
    const stop = (reason: unknown): void => {
      reject(reason);
      xhr.abort();
    };
    const onAbort = (): void => stop(signal?.reason);
    signal?.addEventListener("abort", onAbort);
    xhr.upload.onprogress = ({ loaded, total, lengthComputable }) => {
      try {
        transfer.onProgress({ sent: loaded, total: lengthComputable ? total : undefined });
      } catch (error) {
        stop(error);
      }
    };
    xhr.onloadend = () => {
      signal?.removeEventListener("abort", onAbort);
      if (xhr.status === 0) reject(networkError(url));
      else resolve({ status: xhr.status, text: xhr.responseText, header: (name) => xhr.getResponseHeader(name) });
    };
    xhr.open("POST", url);
    xhr.withCredentials = connection.withCredentials;
    headers.delete("content-type");
    for (const [name, value] of headers) xhr.setRequestHeader(name, value);
    // Progress events lag behind the socket, so they cannot show that the end has not gone out.
    transfer.onCommitted();
    xhr.send(body);
  });
}

function toFormData(entries: FormEntry[]): FormData {
  const form = new FormData();
  for (const [name, value] of entries) {
    if (typeof value === "string") form.append(name, value);
    // Not instanceof, which fails for a file that was picked in another frame.
    else if ("slice" in value) form.append(name, value, nameOf(value));
    else throw invalidInput("A browser can upload only a File or a Blob, not a stream.");
  }
  return form;
}

/** A folder, or a file that was changed after it was picked, fails just like a network that is down. */
async function assertReadable(form: FormData): Promise<void> {
  for (const value of form.values()) {
    if (typeof value === "string") continue;
    const reader = value.stream().getReader();
    await reader.read().catch(() => {
      throw unreadableFile(value.name, "it is a folder, or has changed since it was chosen.");
    });
    await reader.cancel();
  }
}
