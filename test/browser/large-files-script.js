// Runs in the browser.
import Uppy from "@uppy/core";
import Tus from "@uppy/tus";

/** Uploads the picked files with Uppy's Tus plugin, and resolves to { ids, errors } as it reports them. */
window.uploadWithTus = async (endpoint) => {
  window.uppy = new Uppy().use(Tus, { endpoint });
  for (const file of document.querySelector("#picker").files) window.uppy.addFile(file);
  const { successful, failed } = await window.uppy.upload();
  return {
    ids: successful.map(({ uploadURL }) => uploadURL.split("/").at(-1)),
    errors: failed.map(({ error }) => error),
  };
};
