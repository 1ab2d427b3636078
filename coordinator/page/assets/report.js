// The report of one regression run: its headline, its checks, and the panels beside them.

function standing(summary, checks) {
  const count = (test) => checks.filter(test).length;
  const [all, ended, failing] = [checks.length, count(hasEnded), count(fails)];
  const tones = ["bad", "open", "good", "running"].map((kind) => [kind, count((check) => tone(check) === kind)]);
  let headline = all === 1 ? "The check passed" : `All ${counted(all, "check")} passed`;
  const some = (count) => `${number(count)} of ${counted(all, "check")}`;
  if (!summary.ended || ended < all) headline = `${some(ended)} done, ${number(failing)} failing`;
  else if (failing > 0) headline = `${some(failing)} did not pass`;
  const [cached, interrupted] = [count(FILTERS.cached), count((check) => check.interrupted)];
  const remarks = [
    `Started ${moment(summary.started)}`,
    summary.ended ? `took ${duration(summary.seconds)}` : `running for ${duration(summary.seconds)}`,
    cached > 0 && `${number(cached)} from the cache`,
    interrupted > 0 && `interrupted with ${number(interrupted)} left`,
    `Lockstep ${summary.release}`,
  ];
  const kind = tones.find(([kind, count]) => count > 0 && (summary.ended || kind !== "good"))?.[0];
  return { file: summary.file, headline, kind, remarks: remarks.filter(Boolean).join(" · "), tones, all };
}

class Report {
  list = new CheckList();
  reveal = (name) => this.list.reveal(name);
  changes = changesPanel(this.reveal);
  engines = enginesPanel();
  longest = longestPanel(this.reveal);
  header = slot("header", {}, ({ file, headline, kind, remarks, tones, all }) => [
    html("p", { class: "file" }, file),
    html("h1", { class: kind }, headline),
    html("p", { class: "quiet" }, remarks),
    html("div", { class: "meter" }, tones.map(([kind, count]) => count > 0 && bar(kind, count / all))),
  ]);

  // `more` are further panels.
  constructor(...more) {
    const panels = [this.changes, ...more, this.engines, this.longest].map((panelSlot) => panelSlot.element);
    const columns = html("div", { class: "columns" }, this.list.element, html("aside", {}, panels));
    this.element = html("main", {}, this.header.element, columns);
  }

  // The caller passes the same `checks` array for as long as no check has changed, so that they are not redrawn.
  update(summary, checks) {
    const header = standing(summary, checks);
    document.title = `${header.headline} · ${summary.file}`;
    this.header.update(header);
    if (checks === this.list.checks) return;
    this.list.update(checks);
    this.changes.update(changesOf(summary, checks));
    this.engines.update(engineTimes(checks));
    this.longest.update(longestOf(checks));
  }
}
