import type { Answer } from "./answer.js";
import { hasCode, invalidInput, networkError, unreadableFile } from "./errors.js";
import { isBlob, nameOf } from "./form.js";
import type { Transfer } from "./transfer.js";
import type { FormEntry, FormFile } from "./types.js";

export function hasXhr(): boolean {
  return typeof XMLHttpRequest === "function";
}

/** In browsers, where only XMLHttpRequest reports an upload's progress. It sends a form, or one file's bare bytes. */
export async function sendXhr(transfer: Transfer, content: FormEntry[] | FormFile): Promise<Answer> {
  const body = Array.isArray(content) ? toFormData(content) : requireBlob(content);
  try {
    return await send(transfer, await transfer.connection.headers(), body);
  } catch (error) {
    if (hasCode(error, "NETWORK")) await assertReadable(body instanceof FormData ? body.values() : [body]);
    throw error;
  }
}

function send(transfer: Transfer, headers: Headers, body: FormData | Blob): Promise<Answer> {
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
    xhr.open(transfer.method, url);
    xhr.withCredentials = connection.withCredentials;
    headers.delete("content-type");
    for (const [name, value] of Object.entries(transfer.headers ?? {})) headers.set(name, value);
    for (const [name, value] of headers) xhr.setRequestHeader(name, value);
    // Progress events lag behind the socket, so they cannot show that the end has not gone out.
    transfer.onCommitted?.();
    xhr.send(body);
  });
}

function toFormData(entries: FormEntry[]): FormData {
  const form = new FormData();
  for (const [name, value] of entries) {
    if (typeof value === "string") form.append(name, value);
    else form.append(name, requireBlob(value), nameOf(value));
  }
  return form;
}

function requireBlob(file: FormFile): Blob {
  if (isBlob(file)) return file;
  throw invalidInput("A browser can upload only a File or a Blob, not a stream.");
}

/** A folder, or a file that was changed after it was picked, fails just like a network that is down. */
async function assertReadable(values: Iterable<Blob | string>): Promise<void> {
  for (const value of values) {
    if (typeof value === "string") continue;
    const reader = value.stream().getReader();
    await reader.read().catch(() => {
      throw unreadableFile(nameOf(value), "it is a folder, or has changed since it was chosen.");
    });
    await reader.cancel();
  }
}
