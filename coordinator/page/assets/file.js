// The page as a file, which holds its data.

const { summary, checks } = JSON.parse(document.getElementById("data").textContent);
const report = new Report();
report.update(summary, checks);
document.body.replaceChildren(report.element);
