// Whatever comes from a document or a query enters the page as a text node, never as markup.

const PAGE_SIZE = 20;
const PLAY_MARGIN = 1; // seconds
const PICTURE = { margin: 1.2, width: 860, row: 36, rows: 6, minScore: 0.005, letter: 7.5 };

const byId = (id) => document.getElementById(id);
const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const percent = (score) => (score < 0.01 ? "<1%" : `${Math.round(100 * score)}%`);

let latest = null; // the search on show, so that late answers to earlier ones are dropped
let playing = null;

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function clock(seconds) {
  const tenths = Math.round(10 * seconds);
  const minutes = Math.floor(tenths / 600);
  const hours = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;
  return `${hours}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
}

async function ask(route, parameters = {}) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(`v1/${route}?${new URLSearchParams(parameters)}`, { headers });
  byId("unlock").hidden = response.status !== 401;
  if (response.ok) return response;
  if (response.status === 401) throw new Error(token ? "That token is wrong." : "This server needs its token.");
  const { error, position } = await response.json().catch(() => ({ error: response.statusText }));
  throw Object.assign(new Error(error), { position, query: parameters.q });
}

const askJson = async (route, parameters) => (await ask(route, parameters)).json();

function report({ message, position, query }) {
  byId("error").replaceChildren(message);
  if (position === undefined) return;
  const letters = [...query]; // The server counts code points.
  const [before, after] = [letters.slice(0, position), letters.slice(position + 1)];
  const fault = html("mark", {}, letters[position] ?? " ");
  byId("error").append(html("code", {}, before.join(""), fault, after.join("")));
}

function around(hit, margin) {
  return { doc: hit.doc, start: Math.max(hit.start - margin, 0), end: hit.end + margin };
}

function stop() {
  byId("player").pause();
  playing?.setAttribute("aria-pressed", false);
  playing = null;
}

async function play(hit, button) {
  const again = playing === button;
  stop();
  if (again) return;
  playing = button;
  const clip = await (await ask("audio", around(hit, PLAY_MARGIN))).blob();
  if (playing !== button) return;
  URL.revokeObjectURL(byId("player").src);
  byId("player").src = URL.createObjectURL(clip);
  button.setAttribute("aria-pressed", true);
  await byId("player").play();
}

// Time runs to the right, and each word takes the highest row that likelier words left free.
function picture(hit, words, { start, end }) {
  const x = (time) => (Math.min(Math.max(time, start), end) - start) / (end - start) * PICTURE.width;
  const isFound = (word) => {
    const middle = (word.start + word.end) / 2;
    return hit.start <= middle && middle <= hit.end && hit.text.split(" ").includes(word.text);
  };
  const rows = [];
  const boxes = [];
  for (const word of words.sort((a, b) => b.score - a.score)) {
    const [left, right, found] = [x(word.start), x(word.end), isFound(word)];
    const middle = (left + right) / 2;
    const reach = Math.max((right - left) / 2 - 3, (word.text.length * PICTURE.letter) / 2);
    const isCut = middle - reach < 0 || middle + reach > PICTURE.width;
    let row = rows.findIndex((taken) => taken.every(([a, b]) => middle + reach <= a || b <= middle - reach));
    if (row < 0) row = rows.length;
    if (!found && (isCut || row >= PICTURE.rows || word.score < PICTURE.minScore)) continue;
    (rows[row] ??= []).push([middle - reach, middle + reach]);
    const y = row * PICTURE.row + 1;
    const shade = found ? { class: "found" } : { "fill-opacity": 0.04 + 0.3 * word.score };
    boxes.push(svg("g", {},
      svg("title", {}, `${word.text}, ${clock(word.start)}, ${percent(word.score)}`),
      svg("rect", { x: left, y, width: right - left, height: PICTURE.row - 4, rx: 4, ...shade }),
      svg("text", { x: middle, y: y + 14 }, word.text),
      svg("text", { x: middle, y: y + 27, class: "faint" }, percent(word.score)),
    ));
  }
  const height = rows.length * PICTURE.row + 16;
  for (let time = Math.ceil(start + 0.1); time < end - 0.1; time += Math.ceil((end - start) / 10)) {
    boxes.push(svg("text", { x: x(time), y: height - 3, class: "faint" }, clock(time)));
  }
  const label = { role: "img", "aria-label": "The words that compete around this hit" };
  return svg("svg", { viewBox: `0 0 ${PICTURE.width} ${height}`, ...label }, ...boxes);
}

async function togglePicture(hit, button, holder) {
  const opening = button.getAttribute("aria-expanded") !== "true";
  button.setAttribute("aria-expanded", opening);
  holder.hidden = !opening;
  if (!opening || holder.firstChild) return;
  const stretch = around(hit, PICTURE.margin);
  holder.replaceChildren(picture(hit, (await askJson("alternatives", stretch)).words, stretch));
}

function hitItem(hit) {
  const source = html("div", { class: "source" }, html("span", { class: "doc" }, hit.doc));
  const words = html("p", { dir: "auto" }, hit.before, hit.text && html("mark", {}, hit.text), hit.after);
  const item = html("li", { class: "hit" }, source, words);
  if (hit.kind === "text") return item;
  const playButton = html("button", { class: "play", "aria-pressed": false }, `Play ${clock(hit.start)}`);
  const rivals = html("button", { class: "rivals", "aria-expanded": false }, "Competing words");
  const holder = html("div", { class: "picture" });
  playButton.onclick = () => play(hit, playButton).catch((error) => { stop(); report(error); });
  rivals.onclick = () => togglePicture(hit, rivals, holder).catch(report);
  source.append(
    playButton,
    rivals,
    hit.sounds_alike ? html("span", { class: "alike" }, "sounds alike") : "",
    html("span", { class: "score" }, html("meter", { value: hit.score, "aria-label": "Probability" }), percent(hit.score)),
  );
  item.append(holder);
  return item;
}

function formsItem({ term, forms, total, sounds }) {
  const shown = [...forms.slice(0, 24), ...sounds.map((phones) => `/${phones}/`)];
  const rest = total > 24 ? ` and ${total - 24} more` : shown.length ? "" : " is not in the collection";
  return html("li", {}, html("b", {}, term), ...shown.map((form) => html("span", { class: "form" }, form)), rest);
}

async function showMore() {
  const search = latest;
  const offset = byId("hits").children.length;
  byId("more").hidden = true;
  const answer = await askJson("search", { ...search, offset, limit: PAGE_SIZE, context: 20, sentences: true, explain: !offset });
  if (search !== latest) return;
  byId("hits").append(...answer.hits.map(hitItem));
  byId("more").hidden = offset + answer.hits.length >= answer.total;
  const expected = answer.expected < answer.total ? `, of which about ${answer.expected.toFixed(1)} are right` : "";
  byId("summary").textContent = plural(answer.total, "hit") + expected;
  if (offset) return;
  byId("forms").replaceChildren(...answer.expansions.map(formsItem));
  byId("hits").querySelector(".rivals")?.click();
}

async function showLocation() {
  const parameters = new URLSearchParams(location.search);
  const search = (latest = { q: parameters.get("q") ?? "", exact: parameters.has("exact") });
  stop();
  for (const id of ["error", "forms", "summary", "hits"]) byId(id).replaceChildren();
  byId("query").value = search.q;
  byId("exact").checked = search.exact;
  byId("more").hidden = true;
  byId("help").open = !search.q;
  document.title = search.q ? `${search.q} · lattiq` : "lattiq";
  const { documents, seconds } = await askJson("health");
  const speech = seconds ? `, ${clock(seconds).slice(0, -2)} of speech` : "";
  byId("collection").textContent = plural(documents, "document") + speech;
  if (search.q && search === latest) await showMore();
}

const refresh = () => showLocation().catch(report);

byId("search").onsubmit = (event) => {
  event.preventDefault();
  const parameters = { q: byId("query").value, ...(byId("exact").checked && { exact: 1 }) };
  history.pushState(null, "", `?${new URLSearchParams(parameters)}`);
  refresh();
};
byId("unlock").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value);
  refresh();
};
byId("more").onclick = () => showMore().catch(report);
byId("player").onended = stop;
window.onpopstate = refresh;
refresh();
