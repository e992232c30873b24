// Adds copying, uploads and inline results. Text from the server is only ever set as text.

/** @typedef {{ ok?: boolean, next?: string, message?: string, field?: string }} Outcome */

const MAX_KEY_FILE_BYTES = 16_384;

/**
 * @param {HTMLFormElement} form
 * @param {Outcome} outcome
 */
function show(form, { ok, message = "", field }) {
  for (const input of form.querySelectorAll("input, textarea")) {
    input.setAttribute("aria-invalid", String(input.getAttribute("name") === `secret.${field}`));
  }
  const result = form.querySelector(".result");
  if (!result) return;
  result.textContent = message;
  result.className = `result notice ${ok ? "good" : "bad"}`;
}

/**
 * Sends a form without leaving the page, so that what was typed stays, and a secret never has to
 * be sent back to fill the form again.
 *
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} submitter
 */
async function sendInline(form, submitter) {
  const body = new URLSearchParams([...new FormData(form)].map(([name, value]) => [name, String(value)]));
  form.ariaBusy = "true";
  show(form, {});
  try {
    const response = await fetch(submitter?.getAttribute("formaction") ?? form.action, {
      method: "POST",
      headers: { Accept: "application/json" },
      body,
    });
    /** @type {Outcome} */
    const outcome = await response.json();
    if (outcome.next) location.assign(outcome.next);
    else show(form, outcome);
  } catch {
    show(form, { message: "Keyward did not answer. Try again." });
  } finally {
    form.ariaBusy = "false";
  }
}

/**
 * Returns undefined for a legacy code page, since a wrong guess would change a secret unseen.
 *
 * @param {Uint8Array} bytes
 */
function decodeKeyFile(bytes) {
  // DER is not text. Windows tools often save UTF-16.
  if (bytes[0] === 0x30 && bytes.includes(0x06)) return btoa(String.fromCharCode(...bytes));
  const encoding =
    bytes[0] === 0xff || bytes[1] === 0
      ? "utf-16le"
      : bytes[0] === 0xfe || bytes[0] === 0
        ? "utf-16be"
        : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/**
 * A provider's JSON file also names its key.
 *
 * @param {HTMLTextAreaElement} key
 */
function fillKeyName(key) {
  const target = key.form?.elements.namedItem(key.dataset.names ?? "");
  try {
    const { name, id } = JSON.parse(key.value);
    if (target instanceof HTMLInputElement && typeof (name ?? id) === "string") target.value = name ?? id;
  } catch {
    // It is some other form of key, which names nothing.
  }
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!(form instanceof HTMLFormElement) || !form.querySelector(".result")) return;
  event.preventDefault();
  if (form.ariaBusy !== "true") void sendInline(form, event.submitter);
});

document.addEventListener("change", async ({ target }) => {
  if (target instanceof HTMLTextAreaElement) fillKeyName(target);
  if (!(target instanceof HTMLInputElement) || !target.form) return;
  const [file] = target.files ?? [];
  const key = target.form.elements.namedItem(target.dataset.fills ?? "");
  if (!file || !(key instanceof HTMLTextAreaElement)) return;
  if (file.size > MAX_KEY_FILE_BYTES)
    return show(target.form, { message: "That file is too large to be a key." });
  const text = decodeKeyFile(new Uint8Array(await file.arrayBuffer()));
  if (text === undefined)
    return show(target.form, { message: "That file is not UTF-8 or UTF-16 text. Save it as UTF-8." });
  key.value = text;
  fillKeyName(key);
  show(target.form, {});
});

document.addEventListener("click", async ({ target }) => {
  if (!(target instanceof HTMLButtonElement)) return;
  if ("opens" in target.dataset && target.nextElementSibling instanceof HTMLDialogElement)
    target.nextElementSibling.showModal();
  if ("closes" in target.dataset) target.closest("dialog")?.close();
  const source = "copies" in target.dataset && target.previousElementSibling;
  if (!source) return;
  getSelection()?.selectAllChildren(source);
  target.textContent = await navigator.clipboard.writeText(source.textContent ?? "").then(
    () => "Copied",
    () => "Selected",
  );
});

// A page that answers a form takes another address, so that reloading does not send the form again.
const address = document.querySelector("[data-address]")?.getAttribute("data-address");
if (address) history.replaceState(null, "", address);
