// Keeps what has been typed and not yet saved, in the browser's own storage. So it outlasts a
// reload, a closed tab, and a server that is down. The pages work without it.
"use strict";

const page = document.body.dataset;
const tab = (sessionStorage.tab ??= Math.random().toString(36).slice(2));
const ofStudy = `asktell-mads ${page.study} `;

function say(text, ...more) {
  const notice = document.createElement("p");
  notice.className = "notice warning";
  notice.append(text, ...more);
  document.querySelector("#unsaved").append(notice);
  return notice;
}

function button(label, action) {
  const made = document.createElement("button");
  made.textContent = label;
  made.onclick = () => (action(), location.reload());
  return made;
}

// A post to a server that is down would leave the page. So first see if it answers.

for (const form of document.querySelectorAll("form[method=post]")) {
  let answers = false;
  form.addEventListener("submit", async (event) => {
    if (answers) return;
    event.preventDefault();
    document.querySelector("#down")?.remove();
    try {
      await fetch("/drafts.js", { method: "HEAD" });
    } catch {
      const notice = say(
        "The server does not answer, so nothing was saved. What you typed stays here. " +
          "Start the server again, and then press the button once more.",
      );
      Object.assign(notice, { id: "down", role: "alert", className: "notice error" });
      notice.scrollIntoView();
      return;
    }
    answers = true;
    form.requestSubmit(event.submitter);
    answers = false;
  });
}

// Drafts of single fields. Each belongs to the tab that it was typed in, until that tab is closed.

const textOf = (field) => (field.type !== "checkbox" || field.checked ? field.value : "");
const wasOf = (field) => field.form.elements.namedItem(`was:${field.name}`);
const nameOf = (field) => `${field.form.dataset.drafts} ${field.name}`;
const keyOf = (field) => `${ofStudy}${tab} ${nameOf(field)}`;
const away = (someTab) => `asktell-mads away ${someTab}`;
const fields = [...document.querySelectorAll("form[data-drafts] [name]")].filter(wasOf);

function drafts() {
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(ofStudy));
  return keys.sort().map((key) => ({ key, ...JSON.parse(localStorage[key]) }));
}

function keep(field) {
  const [text, was] = [textOf(field), wasOf(field).value];
  field.classList.toggle("unsaved", text !== was);
  if (text === was) return localStorage.removeItem(keyOf(field));
  const group = field.closest("fieldset")?.querySelector("legend") ?? document.querySelector("h1");
  const label = `${group.textContent.trim()}, ${field.labels[0].querySelector("span").textContent}`;
  localStorage[keyOf(field)] = JSON.stringify({ tab, name: nameOf(field), label, text, was });
}

function restore(draft, field) {
  localStorage.removeItem(draft.key);
  if (field.type === "checkbox") field.checked = draft.text !== "";
  else field.value = draft.text;
  // So the server can tell if someone has changed it meanwhile.
  wasOf(field).value = draft.was;
  field.closest("details")?.setAttribute("open", "");
  keep(field);
}

function showDrafts() {
  const saved = JSON.parse(page.saved);
  const [restored, others] = [[], []];
  const ownFirst = (one, other) => (other.tab === tab) - (one.tab === tab);
  for (const draft of drafts().sort(ownFirst)) {
    const field = fields.find((field) => nameOf(field) === draft.name);
    const isFree = draft.tab === tab || away(draft.tab) in localStorage;
    const isAnOption = !field?.options || [...field.options].some((o) => o.value === draft.text);
    if (draft.tab === tab && saved.some((start) => draft.name.startsWith(start))) {
      localStorage.removeItem(draft.key);
    } else if (field && isFree && draft.text === textOf(field)) {
      localStorage.removeItem(draft.key);
    } else if (field && isFree && isAnOption && (draft.tab === tab || !restored.includes(field))) {
      restore(draft, field);
      restored.push(field);
    } else if (field || location.pathname === "/") {
      others.push(draft);
    }
  }
  fields.forEach(keep); // also what the server has sent back with a question
  const forget = (keys) => () => keys.forEach((key) => localStorage.removeItem(key));
  if (restored.length) {
    const text = "What you had typed is back in its fields. It is not saved yet. ";
    say(text, button("Discard it", forget(restored.map(keyOf))));
  }
  if (others.length) {
    const lines = others.map((draft) => `${draft.label}: ${draft.text}\n`).join("");
    const text = `Typed in another tab or on another page, and not saved:\n${lines}`;
    say(text, button("Forget it", forget(others.map((draft) => draft.key))));
  }
}

if (page.study) {
  showDrafts();
  for (const field of fields) field.addEventListener("input", () => keep(field));
  addEventListener("pageshow", () => localStorage.removeItem(away(tab)));
  addEventListener("pagehide", () => {
    if (drafts().some((draft) => draft.tab === tab)) localStorage[away(tab)] = "";
  });
}

// The set-up form grows and shrinks, so it is kept whole, and the server lays it out again.

const setUp = document.querySelector("form[data-whole]");
const ofPlace = `asktell-mads set-up ${page.place}`;

function keepWhole() {
  const pairs = [...new FormData(setUp)].filter(([, value]) => typeof value === "string");
  try {
    localStorage[ofPlace] = JSON.stringify(pairs);
  } catch {
    // There is no room for its sheet, which the user still has.
    localStorage[ofPlace] = JSON.stringify(pairs.filter(([name]) => name !== "sheet-data"));
  }
}

if (page.study) {
  localStorage.removeItem(ofPlace);
} else if (setUp?.dataset.whole === "blank" && ofPlace in localStorage) {
  const form = Object.assign(document.createElement("form"), { method: "post", action: "/setup" });
  for (const [name, value] of [...JSON.parse(localStorage[ofPlace]), ["do", "keep"]]) {
    form.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
  }
  document.body.appendChild(form).submit();
} else if (setUp) {
  setUp.addEventListener("input", keepWhole);
  if (setUp.dataset.whole !== "blank") keepWhole();
  history.replaceState(null, "", "/"); // a reload then brings back what was typed since
  document.querySelector("#anew").onclick = () => localStorage.removeItem(ofPlace);
}
