// The page as a coordinator serves it. It polls for what has changed, and adds panels for the workers and the queue.

const POLL_MILLIS = 1000;
// A run that has not ended reports twice a second, so the reader is warned of a silence longer than this.
const SILENCE_SECONDS = 15;

const workersPanel = panel("workers", ({ count, threads, running, shown }) => [
  html("h2", {}, "Workers"),
  html(
    "p",
    { class: "quiet" },
    count > 0
      ? `${counted(count, "worker")}, with ${number(running)} of ${counted(threads, "thread")} busy.`
      : "None is connected.",
  ),
  html(
    "div",
    { class: "bars scrolls" },
    shown.map(({ name, threads, running, draining }) => [
      html("span", { class: "cut", title: name }, name),
      html("span", { class: "track" }, running > 0 && bar("plain", running / Math.max(threads, running))),
      html("span", { class: "time" }, draining ? "draining" : `${running} / ${threads}`),
    ]),
  ),
  andMore(count - shown.length),
]);

const queuePanel = panel("queue", ({ running, queued, shown, trouble }) => [
  html("h2", {}, "Queue"),
  html(
    "p",
    { class: "quiet" },
    running + queued > 0 ? `${counted(running, "job")} running, ${number(queued)} queued.` : "No job is open.",
  ),
  trouble && html("p", { class: "bad" }, trouble),
  html(
    "ul",
    { class: "scrolls" },
    shown.map(({ job, name, state, decided, objectives, seconds }) =>
      html(
        "li",
        { title: `${name}\njob ${job}` },
        html("span", { class: "cut" }, name),
        html(
          "span",
          { class: "quiet" },
          state === "queued" ? state : `${number(decided)} / ${number(objectives)} · ${duration(seconds)}`,
        ),
      ),
    ),
  ),
  andMore(running + queued - shown.length),
]);

// Updates the panel of the workers or of the queue, and keeps its scroll position although its content is replaced.
function keepingScroll(panelSlot, data) {
  const top = panelSlot.element.querySelector(".scrolls")?.scrollTop ?? 0;
  panelSlot.update(data);
  panelSlot.element.querySelector(".scrolls").scrollTop = top;
}

const notice = slot("p", { class: "notice", role: "status" }, (text) => text);
const chooser = slot("label", {}, ({ runs, chosen }) => {
  const change = (event) => address.set("run", event.target.value);
  const option = ([id, text]) => html("option", { value: id, selected: id === chosen ? "" : null }, text);
  return runs.length > 1 && ["Run ", html("select", { change }, [["", "the newest"], ...runs].map(option))];
});
const stage = html("div");
const navigation = html("nav", {}, html("b", {}, "Lockstep coordinator"), notice.element, chooser.element);
document.body.replaceChildren(navigation, stage);

// What the page shows: a regression run with its report, or only the workers and the queue if there is no run.
let view = null;

function showFarm() {
  document.title = "Lockstep coordinator";
  const hint = ["Runs of ", html("code", {}, "lockstep regress --cluster"), " appear here."];
  const header = html("header", {}, html("h1", {}, "No regression yet"), html("p", { class: "quiet" }, hint));
  const panels = html("div", { class: "halves" }, workersPanel.element, queuePanel.element);
  stage.replaceChildren(html("main", {}, header, panels));
  view = { id: null };
}

function showRun({ id, serial, version, summary, checks }) {
  if (view?.id !== id || view.serial !== serial) {
    view = { id, serial, report: new Report(workersPanel, queuePanel), known: new Map(), checks: [] };
    stage.replaceChildren(view.report.element);
  }
  checks.forEach(([position, check]) => view.known.set(position, check));
  if (checks.length > 0) view.checks = [...view.known].sort((a, b) => a[0] - b[0]).map(([, check]) => check);
  view.version = version;
  view.report.update(summary, view.checks);
}

function show({ runs, run, workers, queue }) {
  const label = ({ id, file, started }) => [id, `${file}, ${moment(started)}`];
  chooser.update({ runs: runs.map(label), chosen: address.get("run") });
  if (run) showRun(run);
  else if (view?.id !== null) showFarm();
  keepingScroll(workersPanel, workers);
  keepingScroll(queuePanel, queue);
  const isSilent = run && !run.summary.ended && run.silence > SILENCE_SECONDS;
  notice.update(isSilent ? `This run has not been heard of for ${duration(run.silence)}.` : null);
}

// The token stays in this tab, and travels only in a header.
function askForToken(why) {
  const rules = { required: "", pattern: "\\s*[!-~]+\\s*" };
  const input = html("input", { type: "password", autocomplete: "off", "aria-label": "Token", ...rules });
  const submit = (event) => {
    event.preventDefault();
    // A second submission would start a second round of polls.
    form.inert = true;
    sessionStorage.setItem("token", input.value.trim());
    poll();
  };
  const form = html(
    "form",
    { class: "card panel", submit },
    html("h2", {}, "Credentials"),
    html("p", { class: sessionStorage.getItem("token") ? "bad" : "quiet" }, `The coordinator says: ${why}.`),
    why.includes("token") && [input, html("button", {}, "Sign in")],
  );
  sessionStorage.removeItem("token");
  view = null;
  document.title = "Lockstep coordinator";
  chooser.update({ runs: [] });
  notice.update(null);
  stage.replaceChildren(form);
  input.focus();
}

async function poll() {
  const token = sessionStorage.getItem("token");
  const known = { serial: view?.serial ?? "", since: view?.version ?? 0 };
  const query = new URLSearchParams({ run: address.get("run") ?? "", ...known });
  let state;
  try {
    const response = await fetch(`state?${query}`, { headers: token ? { authorization: `Bearer ${token}` } : {} });
    if (response.status === 401) return askForToken(await response.text());
    if (!response.ok) throw new Error(await response.text());
    state = await response.json();
  } catch {
    notice.update("The coordinator does not answer; trying again.");
  }
  setTimeout(poll, POLL_MILLIS);
  if (state) show(state);
}

poll();
