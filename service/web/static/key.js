// The API key: where it is kept, and the dialog that asks for it.

import { byId } from "./dom.js";

const ITEM = "fredholm.key";
let asking = null;

export const apiKey = () => sessionStorage.getItem(ITEM) ?? localStorage.getItem(ITEM);

/** Resolves to whether a key was saved. Requests that are refused together share one dialog. */
export function askForKey(reason) {
  const dialog = byId("key-dialog");
  asking ??= new Promise((resolve) => {
    byId("key-reason").textContent = reason;
    byId("key").value = apiKey() ?? "";
    byId("key-remember").checked = localStorage.getItem(ITEM) !== null;
    dialog.returnValue = "";
    dialog.onclose = () => {
      const saved = dialog.returnValue === "save";
      if (saved) keep(byId("key").value.trim(), byId("key-remember").checked);
      asking = null;
      resolve(saved);
    };
    dialog.showModal();
  });
  return asking;
}

function keep(key, remember) {
  sessionStorage.removeItem(ITEM);
  localStorage.removeItem(ITEM);
  if (key) (remember ? localStorage : sessionStorage).setItem(ITEM, key);
}
