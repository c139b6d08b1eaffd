import { hasCode } from "../../client/errors.js";
import { find } from "./dom.js";
import { showProblem } from "./notices.js";

/** Calls back with the key that was entered, or with nothing when the user asks to forget it. */
export function onKey(use: (key: string | undefined) => void): void {
  const input = find<HTMLInputElement>("#key");
  find("#key-prompt").addEventListener("submit", () => {
    showProblem(find("#key-problem"));
    use(input.value.trim());
    input.value = "";
  });
  find("#forget-key").addEventListener("click", () => use(undefined));
}

export function askForKey(problem?: Error): void {
  find("#dashboard").hidden = true;
  find("#forget-key").hidden = true;
  find("#key-prompt").hidden = false;
  const isWrong = hasCode(problem, "UNAUTHENTICATED");
  showProblem(find("#key-problem"), isWrong ? new Error("That is not this server's API key.") : problem);
  find("#key").focus();
}

export function showDashboard(hasKey: boolean): void {
  const wasAsking = !find("#key-prompt").hidden;
  find("#key-prompt").hidden = true;
  find("#dashboard").hidden = false;
  find("#forget-key").hidden = !hasKey;
  if (wasAsking) find("#files").focus();
}
