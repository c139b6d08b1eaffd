// Every file takes the same two steps: upload it for an ID, and then hand that ID to a mutation.
import { files, graphql, resumeStore, send } from "./api.js";
import { wordingOf } from "./problems.js";
import { amount, fileRow, person, photoCard } from "./view.js";

const $ = (selector) => document.querySelector(selector);

const everything = `
  query {
    me { ...person }
    plan { used limit }
    photos { ...photo }
    othersPhotos { ...photo author { ...person } }
    files { id filename size url }
  }
  fragment person on User { id name avatar { url(variant: "avatar") } }
  fragment photo on Photo {
    id caption file { filename image { width height } card: url(variant: "card") full: url(variant: "full") }
  }`;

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
  const focused = document.activeElement.id;
  const { plan, photos, othersPhotos, files } = data;
  $("#me").replaceChildren(...person(me));
  Object.assign($("meter"), { max: plan.limit, high: plan.limit * 0.9, value: plan.used });
  $("#used").textContent = `${amount(plan.used)} of ${amount(plan.limit)} used`;
  $("#photos").replaceChildren(...photos.map((photo, index) => photoCard(photo, editing(photos, index))));
  $("#others").replaceChildren(...othersPhotos.map((photo) => photoCard(photo)));
  $("#files").replaceChildren(...files.map((file) => fileRow(file, removing(file.id, file.filename))));
  document.getElementById(focused)?.focus();
}

/** What the user may do to one of their own photos. */
function editing(photos, index) {
  const { id, caption, file } = photos[index];
  const movingTo = (place) => {
    if (!photos[place]) return undefined;
    const ids = photos.slice(0, Math.max(index, place) + 1).map((photo) => photo.id);
    [ids[index], ids[place]] = [ids[place], ids[index]];
    return action(() => graphql("mutation ($ids: [ID!]!) { orderPhotos(ids: $ids) }", { ids }));
  };
  const setCaption = "mutation ($id: ID!, $caption: String!) { setCaption(id: $id, caption: $caption) }";
  return {
    caption: action(({ target }) => graphql(setCaption, { id, caption: target.value })),
    earlier: movingTo(index - 1),
    later: movingTo(index + 1),
    remove: removing(id, caption || file.filename),
  };
}

function removing(id, name) {
  return action(async () => {
    await graphql("mutation ($id: ID!) { remove(id: $id) }", { id });
    $("#removed").textContent = name;
    $("#undo").hidden = false;
    $("#undo button").onclick = action(() => graphql("mutation ($id: ID!) { undoRemove(id: $id) }", { id }));
  });
}

/** Makes an event handler that does `work`, says why if it fails, and then shows what the server has. */
function action(work) {
  const report = (error) => {
    $("#problem").textContent ||= wordingOf(error);
  };
  return async (event) => {
    event?.preventDefault();
    $("#problem").textContent = "";
    $("#undo").hidden = true;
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
