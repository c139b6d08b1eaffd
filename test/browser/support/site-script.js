// Runs in the browser. Each widget uploads the picked files, and resolves to { ids, errors } as it reports them.
import Uppy from "@uppy/core";
import XHRUpload from "@uppy/xhr-upload";
import * as claimcheck from "claimcheck/client";
import { Dropzone } from "dropzone";
import * as FilePond from "filepond";

const picked = () => [...document.querySelector("#picker").files];
const idsIn = (bodies) => [...new Set(bodies.flatMap((body) => body.uploads.map(({ id }) => id)))];

async function uppy(endpoint, options) {
  const widget = new Uppy().use(XHRUpload, { endpoint, ...options });
  const errors = new Set();
  widget.on("upload-error", (_file, error, response) => errors.add(response?.responseText || error.message));
  for (const file of picked()) widget.addFile(file);
  const result = await widget.upload().catch(() => undefined);
  return { ids: idsIn(result?.successful.map(({ response }) => response.body) ?? []), errors: [...errors] };
}

async function dropzone(url, options) {
  const widget = new Dropzone("#widget", { url, ...options });
  const bodies = [];
  widget.on("success", (_file, body) => bodies.push(body));
  await new Promise((resolve) => {
    widget.on("queuecomplete", resolve);
    for (const file of picked()) widget.addFile(file);
  });
  const shown = [...document.querySelectorAll(".dz-error [data-dz-errormessage]")];
  return { ids: idsIn(bodies), errors: shown.map(({ textContent }) => textContent) };
}

function filepond(server, options) {
  window.pond = FilePond.create(document.querySelector("#widget"), { server, allowMultiple: true, ...options });
  const outcome = { ids: [], errors: [] };
  return new Promise((resolve) => {
    window.pond.on("processfile", (error, file) => {
      if (error) outcome.errors.push(`${error.code} ${error.body}`);
      else outcome.ids.push(file.serverId);
      if (outcome.ids.length + outcome.errors.length === picked().length) resolve(outcome);
    });
    window.pond.addFiles(picked());
  });
}

/** Plupload is no module, so the test adds its script to the page. */
function plupload(url, options) {
  const widget = new window.plupload.Uploader({ browse_button: "widget", runtimes: "html5", url, ...options });
  const [bodies, errors] = [[], []];
  widget.bind("FileUploaded", (_widget, _file, { response }) => void bodies.push(JSON.parse(response)));
  widget.bind("Error", (_widget, { response }) => void errors.push(response));
  widget.bind("PostInit", () => widget.addFile(picked()));
  widget.bind("FilesAdded", () => void setTimeout(() => widget.start()));
  return new Promise((resolve) => {
    widget.bind("UploadComplete", () => resolve({ ids: idsIn(bodies), errors }));
    widget.init();
  });
}

Object.assign(window, { claimcheck, picked, widgets: { uppy, dropzone, filepond, plupload } });
