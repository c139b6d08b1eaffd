import { hasCode } from "../../client/errors.js";
import { Actions } from "./actions.js";
import { Api, listNames, type Snapshot } from "./api.js";
import { find } from "./dom.js";
import { onFiles } from "./drop-zone.js";
import { askForKey, onKey, showDashboard } from "./key-prompt.js";
import { announce, showProblem } from "./notices.js";
import { PolicyForm } from "./policy-form.js";
import { enableCopyButtons, showRecipe } from "./recipe-panel.js";
import { firstRecipe } from "./recipes.js";
import { onSearch, type Search } from "./search.js";
import { showStats } from "./stats.js";
import { Transfers } from "./transfers.js";
import { UploadList } from "./upload-list.js";

const refreshInterval = 5000;

const api = new Api();
const actions = new Actions(api, refresh);
const lists = listNames.map((name) => new UploadList(name, actions));
const policyForm = new PolicyForm();
const transfers = new Transfers(actions);

/** Undefined until the server has let us in. */
let shown: Snapshot | undefined;
let search: Search | undefined;
let lastAsked = 0;
let lastSettled = 0;
let timer: ReturnType<typeof setTimeout> | undefined;

async function refresh(): Promise<void> {
  clearTimeout(timer);
  const turn = ++lastAsked;
  const sizes = Object.fromEntries(lists.map(({ name, size }) => [name, size]));
  const [outcome] = await Promise.allSettled([api.snapshot(sizes, search)]);
  // A slow answer must not bring back what a later one has removed.
  if (turn < lastSettled) return;
  lastSettled = turn;
  find("#loading").hidden = true;
  showProblem(find("#offline"));

  if (outcome.status === "fulfilled") show(outcome.value);
  else if (needsKey(outcome.reason)) return lock(api.key === undefined ? undefined : outcome.reason);
  else showProblem(find("#offline"), new Error(`${outcome.reason.message} The page keeps trying.`));
  if (turn === lastAsked) timer = setTimeout(refreshIfWatched, refreshInterval);
}

/** A ticket or a user's own login is FORBIDDEN, and a key that no header can hold is INVALID_INPUT. */
function needsKey(error: unknown): boolean {
  return hasCode(error, "UNAUTHENTICATED", "FORBIDDEN", "INVALID_INPUT");
}

function refreshIfWatched(): void {
  if (!document.hidden && (find("#key-prompt").hidden || api.key !== undefined)) void refresh();
}

function show(snapshot: Snapshot): void {
  if (!shown) showRecipe(firstRecipe(actions.server));
  shown = snapshot;
  for (const list of lists) list.show(snapshot[list.name]);
  find("#lost").hidden = snapshot.lost.nodes.length === 0;
  find("#dashboard").classList.toggle("searching", search !== undefined);
  policyForm.show(snapshot.policies);
  showDashboard(api.key !== undefined);
  tick();
}

function tick(): void {
  for (const list of lists) list.tick(api.clock.now());
  if (shown) showStats(shown, api.clock.now());
}

/** Forgets the key, the signed links that it fetched, and any answer that is still on its way. */
function lock(problem?: Error): void {
  api.key = undefined;
  shown = undefined;
  lastSettled = lastAsked + 1;
  transfers.cancelAll();
  for (const list of lists) list.keepOnly(new Set());
  askForKey(problem);
}

onKey((key) => {
  api.key = key;
  if (key === undefined) lock();
  else void refresh();
});
onSearch(async (wanted) => {
  search = wanted;
  for (const list of lists) list.restart();
  // An answer that is on its way was for the last search.
  lastSettled = lastAsked + 1;
  await refresh();
  if (search && shown)
    announce(`Found ${shown.pending.nodes.length} pending and ${shown.claimed.nodes.length} claimed.`);
});
onFiles((files) => {
  const envelope = shown && policyForm.envelope();
  if (envelope) for (const file of files) transfers.add(file, envelope);
});
enableCopyButtons();
addEventListener("submit", (event) => event.preventDefault());
document.addEventListener("visibilitychange", refreshIfWatched);
setInterval(tick, 500);
void refresh();
