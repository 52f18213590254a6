// The page's script. Users' text enters the page only as text nodes, or in the server's drawings.

const EXAMPLES = [
  ["en", "A simple sentence", "The old lighthouse keeper waved at every passing ship."],
  ["en", "An ambiguity", "I saw the man with the telescope."],
  ["en", "A short story", "Maria opened the letter and began to read. It wasn't signed. The friend who had promised to write was already gone."],
  ["de", "Deutsch", "Am Abend hat die Lehrerin den Kindern eine Geschichte vorgelesen."],
  ["fr", "Français", "Le chat du voisin dort toujours au soleil."],
  ["ru", "Русский", "Вчера мы долго гуляли по старому городу."],
  ["ar", "العربية", "ذهب الطالب إلى المكتبة في الصباح."],
  ["zh", "中文", "我们明天早上坐火车去北京。"],
];
const AT_ONCE = 100; // sentences that are drawn before "Show more"
const SMALLEST = 0.75; // of its size, to which a wide tree shrinks before it scrolls
const DOUBT = 0.5; // as in page.py
const $ = (selector, within = document) => within.querySelector(selector);

let models = {}; // as /health describes them
let parsed = null; // the last answer of /page/parse, with the request as `asked`
let listed = []; // its sentences, or those with hits

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}
const fromTemplate = (id) => $(id).content.firstElementChild.cloneNode(true);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const filled = (cell) => (cell === "_" ? "" : cell);
const conlluOf = (sentences) => sentences.map((sentence) => sentence.conllu);
const languageName = (code) => Object.values(models).find((each) => each.languages[code])?.languages[code] ?? code;

// Talking to the server

async function post(path, body, signal) {
  const isFile = body instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  const sent = { method: "POST", headers, body: isFile ? body : JSON.stringify(body), signal };
  const response = await fetch(path, sent).catch((error) => {
    throw signal?.aborted ? error : new Error("the server does not answer. Is it still running?");
  });
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({}));
  throw new Error(refusal.error ?? `the server answered with status ${response.status}`);
}
const ask = async (...request) => (await post(...request)).json();

function setStatus(text, isBusy = false) {
  $("#status").textContent = text;
  $("#status").classList.toggle("busy", isBusy);
}

function message(kind, text) {
  const box = element("p", text, `message ${kind.toLowerCase()}`);
  box.prepend(element("b", `${kind}: `));
  return box;
}

// One thing changes the results at a time: a new action cancels the one before it.
let running = new AbortController();
async function act(action) {
  running.abort();
  const { signal } = (running = new AbortController());
  try {
    await action(signal);
  } catch (error) {
    if (signal.aborted) return;
    setStatus("");
    $("#messages").replaceChildren(message("Error", error.message));
    $("#messages").scrollIntoView({ block: "nearest" });
  }
}

// Choosing a model and a language

const codesOf = (name) => Object.keys(models[name].languages);
const suits = (name, code) => (code ? codesOf(name).includes(code) : codesOf(name).length > 1);

function chooseLanguage(code) {
  $("#language").value = code;
  const name = [$("#model").value, ...Object.keys(models)].find((each) => suits(each, code));
  if (name) $("#model").value = name;
}

function followModel() {
  const codes = codesOf($("#model").value);
  $("#language").parentElement.hidden = !codes.length;
  $("#language").value = codes.length === 1 ? codes[0] : "";
}

async function offerChoices() {
  ({ models } = await (await fetch("health")).json());
  const names = Object.keys(models);
  const codes = [...new Set(names.flatMap(codesOf))];
  codes.sort((a, b) => languageName(a).localeCompare(languageName(b)));
  $("#model").append(...names.map((name) => new Option(name, name)));
  if (names.some((name) => suits(name, ""))) $("#language").append(new Option("Detect it", ""));
  $("#language").append(...codes.map((code) => new Option(languageName(code), code)));
  followModel();
  const own = EXAMPLES.filter(([code]) => codes.includes(code));
  for (const [code, title, text] of codes.length ? own : EXAMPLES.slice(0, 3)) {
    const button = Object.assign(element("button", title), { type: "button" });
    button.onclick = () => {
      $("#text").value = text;
      if (!$("#language").parentElement.hidden) chooseLanguage(code);
      act(parseText);
    };
    $("#examples").append(button);
  }
  $("#examples").hidden = !$("#examples button");
}

// Parsing and searching

async function parseText(signal, earlier = []) {
  const text = $("#text").value;
  if (!text.trim()) throw new Error("there is no text yet. Type some, or try an example.");
  await parse({ text, model: $("#model").value, language: $("#language").value || null }, signal, earlier);
}

async function parse(asked, signal, earlierWarnings = []) {
  asked = { ...asked, enhanced: $("#enhanced").checked };
  $("#messages").replaceChildren();
  setStatus("Parsing…", true);
  const waiting = new AbortController();
  followLoading(asked.model, waiting.signal).catch(() => {}); // the request reports any failure
  parsed = { ...(await ask("page/parse", asked, signal).finally(() => waiting.abort())), asked };
  parsed.sentences.forEach((sentence, place) => (sentence.number = place + 1));
  const warnings = [...earlierWarnings, ...parsed.warnings];
  $("#messages").replaceChildren(...warnings.map((each) => message("Warning", each.message.replace(/^input: /, ""))));
  $("#enhanced-legend").hidden = !asked.enhanced;
  await search(signal);
}

async function followLoading(name, signal) {
  while (!signal.aborted) {
    const { state, note } = (await (await fetch("health", { signal })).json()).models[name];
    if (signal.aborted) return;
    if (state === "ready") return setStatus("Parsing…", true);
    const doing = state === "downloading" ? `Downloading what the model ${name} needs, this once` : `Loading the model ${name}`;
    setStatus(note ? `${doing} (${note})…` : `${doing}…`, true);
    await new Promise((resume) => setTimeout(resume, 400));
  }
}

function summary() {
  const { sentences, model } = parsed;
  const words = sentences.reduce((sum, sentence) => sum + sentence.words.length, 0);
  const languages = [...new Set(sentences.map((sentence) => sentence.language).filter(Boolean))];
  const language = languages.length ? ` as ${languages.map(languageName).join(", ")}` : "";
  return `${counted(sentences.length, "sentence")} and ${counted(words, "word")}, parsed${language} by the model ${model}.`;
}

async function search(signal) {
  const request = $("#request").value;
  const { sentences, asked } = parsed;
  let [marks, found, isError] = [null, "", false];
  if (request.trim()) {
    setStatus("Searching…", true);
    try {
      const answer = await ask("page/search", { request, conllu: conlluOf(sentences), enhanced: asked.enhanced }, signal);
      marks = answer.marks;
      const some = `${counted(answer.hits, "hit")} in ${Object.keys(marks).length} of ${counted(sentences.length, "sentence")}.`;
      found = `${answer.hits ? some : "No hits."} Empty the box to see all sentences.`;
    } catch (error) {
      if (signal.aborted) throw error;
      [found, isError] = [error.message, true];
    }
  }
  $("#found").textContent = found;
  $("#found").classList.toggle("error", isError);
  sentences.forEach((sentence, place) => (sentence.marks = marks?.[place] ?? {}));
  listed = sentences.filter((_, place) => !marks || place in marks);
  await showFrom(0, signal);
}

async function showFrom(start, signal) {
  const sentences = listed.slice(start, start + AT_ONCE);
  const drawing = { conllu: conlluOf(sentences), marks: sentences.map((each) => each.marks), enhanced: parsed.asked.enhanced };
  const pictures = await ask("page/draw", drawing, signal);
  const cards = sentences.map((sentence, k) => card(sentence, pictures[k]));
  $("#sentences")[start ? "append" : "replaceChildren"](...cards);
  $("#results").hidden = !parsed.sentences.length;
  for (const each of cards) centre($(".marked", each));
  if (start) $("button", cards[0]).focus();
  const left = listed.length - start - sentences.length;
  Object.assign($("#more"), { hidden: !left, textContent: `Show more (${left.toLocaleString("en")} left)` });
  $("#tip").hidden = true;
  setStatus(summary());
}

async function download(kind) {
  const conllu = conlluOf(listed.length ? listed : parsed.sentences);
  const trees = { conllu, enhanced: parsed.asked.enhanced };
  const data = kind === "conllu" ? new Blob(conllu) : await (await post(`page/download/${kind}`, trees)).blob();
  const link = Object.assign(element("a"), { href: URL.createObjectURL(data), download: `trees.${kind}` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// A sentence's three views

function card(sentence, svg) {
  const article = fromTemplate("#sentence");
  const views = { tree: treeView(sentence, svg) };
  const buttons = [...article.querySelectorAll(".views button")];
  const origin = parsed;
  $(".number", article).textContent = sentence.number;
  Object.assign($("h2", article), { textContent: sentence.text, dir: sentence.direction, lang: sentence.language ?? "" });
  $(".view", article).append(views.tree);
  for (const button of buttons) {
    button.onclick = async () => {
      for (const each of buttons) each.ariaPressed = each === button;
      let view;
      try {
        view = views[button.value] ??= button.value === "table" ? tableView(sentence) : await stepsView(sentence, origin);
      } catch (error) {
        view = message("Error", error.message);
      }
      if (button.ariaPressed === "true") $(".view", article).replaceChildren(view);
    };
  }
  return article;
}

function draw(frame, svg, sentence) {
  frame.dir = sentence.direction; // so that a wide tree is scrolled to its first word
  const picture = new DOMParser().parseFromString(svg, "image/svg+xml").documentElement;
  frame.append(picture);
  picture.style.minWidth = `${SMALLEST * picture.getAttribute("width")}px`;
  return frame;
}

// Scrolls a wide tree sideways to one of its words, and leaves the page where it is.
function centre(word) {
  const frame = word?.closest(".picture");
  if (!frame) return;
  const [own, seen] = [word.getBoundingClientRect(), frame.getBoundingClientRect()];
  frame.scrollLeft += own.left + own.width / 2 - (seen.left + seen.width / 2);
}

function details(word, sentence) {
  const head = word.head ? sentence.words[word.head - 1].form : "ROOT";
  return Object.entries({
    Word: word.form,
    Lemma: filled(word.lemma),
    UPOS: filled(word.upos),
    XPOS: filled(word.xpos),
    Features: filled(word.feats).replaceAll("|", ", "),
    Relation: word.label,
    Head: head,
    Enhanced: filled(word.deps).replaceAll("|", ", "),
    Confidence: percent(word.confidence),
  }).filter(([, value]) => value);
}

function showTip(node, rows) {
  const tip = $("#tip");
  tip.replaceChildren(...rows.flatMap(([name, value]) => [element("span", name), element("bdi", value)]));
  tip.hidden = false;
  tip.style.left = 0; // it is measured where it has most room
  const [word, own] = [node.getBoundingClientRect(), tip.getBoundingClientRect()];
  const left = Math.min(word.left + word.width / 2 - own.width / 2, document.documentElement.clientWidth - own.width - 8);
  tip.style.left = `${Math.max(left, 8)}px`;
  tip.style.top = `${word.bottom + own.height + 12 < innerHeight ? word.bottom + 6 : Math.max(word.top - own.height - 6, 0)}px`;
}

// A tree is one stop for the Tab key, and the arrow keys move along its words.
function treeView(sentence, svg) {
  const frame = draw(element("div", "", "picture"), svg, sentence);
  const nodes = [...frame.querySelectorAll(".word")];
  Object.assign(frame, { role: "group", ariaLabel: "Tree. The arrow keys move from word to word." });
  nodes.forEach((node, k) => {
    const rows = details(sentence.words[k], sentence);
    const light = (isOn) => {
      for (const part of frame.querySelectorAll(`[data-word="${k + 1}"]`)) part.classList.toggle("lit", isOn);
      if (isOn) showTip(node, rows);
      else $("#tip").hidden = true;
    };
    Object.assign(node, { tabIndex: k ? -1 : 0, role: "img", ariaLabel: rows.map((row) => row.join(" ")).join("; ") });
    node.onmouseenter = () => light(true);
    node.onmouseleave = node.onblur = () => light(false);
    node.onfocus = () => {
      for (const each of nodes) each.tabIndex = each === node ? 0 : -1;
      node.scrollIntoView({ block: "nearest", inline: "nearest" });
      light(true);
    };
    node.onkeydown = (event) => {
      const ahead = sentence.direction === "rtl" ? -1 : 1;
      const next = { ArrowRight: k + ahead, ArrowLeft: k - ahead, Home: 0, End: nodes.length - 1 }[event.key];
      if (next === undefined || event.altKey) return;
      event.preventDefault();
      nodes[next]?.focus();
    };
  });
  return frame;
}

function tableView(sentence) {
  const columns = { ID: "id", Word: "form", Lemma: "lemma", UPOS: "upos", XPOS: "xpos", Features: "feats", Head: "head", Relation: "label", Enhanced: "deps" };
  const used = Object.entries(columns).filter(([, key]) => sentence.words.some((word) => word[key] !== "_"));
  const table = element("table");
  table.createTHead().insertRow().append(...[...used.map(([title]) => title), "Confidence"].map((title) => element("th", title)));
  const body = table.createTBody();
  for (const word of sentence.words) {
    const row = body.insertRow();
    row.classList.toggle("marked", word.id in sentence.marks);
    for (const [, key] of used) row.insertCell().append(element("bdi", key === "form" ? word.form : filled(word[key])));
    row.append(element("td", percent(word.confidence), word.confidence < DOUBT ? "doubtful" : ""));
  }
  const frame = Object.assign(element("div", "", "table"), { tabIndex: 0, role: "group", ariaLabel: "Table of words" });
  frame.append(table);
  return frame;
}

async function stepsView(sentence, { model, asked }) {
  const language = asked.language ?? sentence.language;
  const { system, svg, steps } = await ask("page/steps", { conllu: [sentence.conllu], model, language });
  const view = fromTemplate("#steps");
  const [slider, last] = [$("input", view), steps.length - 1];
  const frame = draw($(".picture", view), svg, sentence);
  const wordOf = (id) => element("bdi", id ? sentence.words[id - 1].form : "ROOT");
  const builtAt = Object.fromEntries(steps.flatMap((step, k) => (step.arc ? [[step.arc.word, k]] : [])));
  $(".aside", view).hidden = $(".aside-name", view).hidden = !steps.some((step) => step.aside.length);
  slider.max = last;

  function story(now) {
    if (!now) return [`The parser starts here, in the transition system ${system}. The choice in bold comes next.`];
    const { arc } = steps[now];
    const taken = element("b", steps[now - 1].choices.find((choice) => choice.taken).name);
    const built = arc ? [" made “", wordOf(arc.word), `” the ${arc.label} of “`, wordOf(arc.head), "”."] : [" led here."];
    return [taken, ...built, now === last ? " The parse is complete." : ""];
  }

  function show(wanted) {
    const now = (slider.value = Math.max(0, Math.min(wanted, last)));
    const step = steps[now];
    $(".count", view).textContent = `Step ${now} of ${last}`;
    $(".back", view).ariaDisabled = now === 0;
    $(".next", view).ariaDisabled = now === last;
    for (const name of ["stack", "aside", "buffer"]) {
      $(`.${name}`, view).replaceChildren(...step[name].map(wordOf));
      $(`.${name}`, view).dir = sentence.direction;
    }
    $(".choices", view).replaceChildren(...(now < last ? step.choices.map(choiceRow) : ["none are left"]));
    $(".story", view).replaceChildren(...story(now));
    for (const part of frame.querySelectorAll("[data-word]")) {
      part.classList.toggle("unbuilt", builtAt[part.dataset.word] > now);
      part.classList.toggle("lit", builtAt[part.dataset.word] === now);
    }
    const focal = [step.stack.at(-1), step.buffer[0]];
    for (const node of frame.querySelectorAll(".word")) node.classList.toggle("focal", focal.includes(+node.dataset.id));
    centre($(`[data-id="${step.buffer[0] ?? step.stack.at(-1)}"]`, frame));
  }

  $(".back", view).onclick = () => show(slider.valueAsNumber - 1);
  $(".next", view).onclick = () => show(slider.valueAsNumber + 1);
  slider.oninput = () => show(slider.valueAsNumber);
  view.onkeydown = (event) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (by && event.target.tagName === "BUTTON") show(slider.valueAsNumber + by);
  };
  show(0);
  return view;
}

// A guide without probabilities gives scores. A transition with neither is not legal here.
function choiceRow({ name, taken, probability, score }) {
  const value = probability === undefined ? score?.toPrecision(3) : percent(probability);
  const row = element("div", "", taken ? "taken" : value ? "" : "illegal");
  const bar = probability === undefined ? element("span") : Object.assign(element("progress"), { value: probability, ariaHidden: true });
  row.append(element("span", name), bar, element("span", value ?? "not legal"));
  return row;
}

// Wiring

$("#input").onsubmit = (event) => {
  event.preventDefault();
  act(parseText);
};
$("#text").onkeydown = (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) act(parseText);
};
$("#language").onchange = () => chooseLanguage($("#language").value);
$("#model").onchange = followModel;
$("#choose").onclick = () => $("#file").click();
$("#file").onchange = () => {
  const [file] = $("#file").files;
  $("#file").value = ""; // so that the same file can be chosen again
  act(async (signal) => {
    setStatus("Reading the file…", true);
    const { text, warnings } = await ask(`page/read?name=${encodeURIComponent(file.name)}`, file, signal);
    $("#text").value = text;
    await parseText(signal, warnings);
  });
};
$("#search").onsubmit = (event) => {
  event.preventDefault();
  act(search);
};
$("#request").oninput = () => $("#request").value || act(search);
$("#enhanced").onchange = () => act((signal) => parse(parsed.asked, signal));
$("#more").onclick = () => act((signal) => showFrom($("#sentences").childElementCount, signal));
for (const button of $("#downloads").querySelectorAll("button")) {
  button.onclick = () => download(button.value).catch((error) => $("#messages").replaceChildren(message("Error", error.message)));
}
document.onkeydown = (event) => {
  if (event.key === "Escape") $("#tip").hidden = true;
};
document.addEventListener("wheel", () => ($("#tip").hidden = true), { passive: true });
act(offerChoices);
