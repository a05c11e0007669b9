// Handing text to the user. It is always shown, since a page served over plain HTTP may have no clipboard.

import { byId } from "./dom.js";

export async function offerCopy(title, text) {
  const area = byId("copy-text");
  byId("copy-title").textContent = title;
  area.value = text;
  area.rows = Math.min(text.split("\n").length + 1, 16);
  byId("copy-dialog").showModal();
  area.select();
  byId("copy-status").textContent = (await copy(text)) ? "Copied to the clipboard." : "Press Ctrl+C to copy.";
}

async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    return document.execCommand("copy");
  }
}
