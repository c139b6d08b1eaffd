// Every file takes the same two steps: upload it for an ID, and then hand that ID to a mutation.
import { files, graphql, resumeStore, send } from "./api.js";
import { fileRow, person, photoCard } from "./view.js";

const $ = (selector) => document.querySelector(selector);

const everything = `
  query {
    me { ...person }
    photos {
      id caption author { ...person }
      file { filename image { width height } card: url(variant: "card") full: url(variant: "full") }
    }
    files { id filename size url }
  }
  fragment person on User { id name avatar { url(variant: "avatar") } }`;

let me;
let transfer;

async function refresh() {
  const data = await graphql(everything).catch((error) => {
    if (error.code !== "UNAUTHENTICATED") throw error;
  });
  me = data?.me;
  $("#login").hidden = Boolean(me);
  $("main").hidden = $("#account").hidden = !me;
  if (!me) return;
  const remove = (field, id) => action(() => graphql(`mutation ($id: ID!) { ${field}(id: $id) }`, { id }));
  const card = (photo) => photoCard(photo, photo.author.id === me.id && remove("removePhoto", photo.id));
  $("#me").replaceChildren(...person(me));
  $("#photos").replaceChildren(...data.photos.filter(({ file }) => file).map(card));
  $("#files").replaceChildren(...data.files.map((file) => fileRow(file, remove("removeFile", file.id))));
}

/** Makes an event handler that does `work`, says why if it fails, and then shows what the server has. */
function action(work) {
  const report = (error) => {
    $("#problem").textContent ||= error.message;
  };
  return async (event) => {
    event?.preventDefault();
    $("#problem").textContent = "";
    await work(event).catch(report);
    await refresh().catch(report);
  };
}

function onFiles(selector, work) {
  $(selector).onchange = action(async ({ target }) => {
    const chosen = [...target.files];
    target.value = "";
    for (const file of chosen) await work(file);
  });
}

onFiles("#avatar", async (file) => {
  const { uploads } = await files.upload(file, { policy: "avatar" });
  await graphql("mutation ($id: ID!) { setAvatar(id: $id) { id } }", { id: uploads[0].id });
});

onFiles("#photo", async (file) => {
  const caption = $("#caption").value;
  const { uploads } = await files.upload(file, { policy: "photo" });
  const mutation = "mutation ($id: ID!, $caption: String!) { addPhoto(id: $id, caption: $caption) { id } }";
  await graphql(mutation, { id: uploads[0].id, caption });
});

onFiles("#large", sendLarge);

/** To pause is to abort, and to resume is to call this again with the same file. */
async function sendLarge(file) {
  transfer?.controller.abort();
  const controller = new AbortController();
  transfer = { file, controller };
  $("#transfer-name").textContent = file.name;
  $("#pause").textContent = "Pause";
  $("#transfer").hidden = false;
  try {
    const { uploads } = await files.upload(file, {
      policy: "large",
      resumable: resumeStore(me.id),
      signal: controller.signal,
      onProgress: ({ sent, total }) => Object.assign($("progress"), { max: total, value: sent }),
    });
    await graphql("mutation ($id: ID!) { addFile(id: $id) { id } }", { id: uploads[0].id });
  } catch (error) {
    if (!controller.signal.aborted) throw error;
  } finally {
    if (!controller.signal.aborted) $("#transfer").hidden = true;
  }
}

$("#pause").onclick = action(async () => {
  if (transfer.controller.signal.aborted) return sendLarge(transfer.file);
  transfer.controller.abort();
  $("#pause").textContent = "Resume";
});

$("#login").onsubmit = action(async ({ target }) => {
  await send("POST", "/session", Object.fromEntries(new FormData(target)));
  target.reset();
});

$("#log-out").onclick = action(async () => {
  transfer?.controller.abort();
  $("#transfer").hidden = true;
  await send("DELETE", "/session");
});

await action(async () => {})();
