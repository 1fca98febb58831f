// The report's data (document.go describes it) and the period that is in view.

const RISK_STEPS = 25;

const report = JSON.parse($("#document").textContent);
const { days, users, evaluation, model } = report;
const incidents = report.incidents ?? [];
const cases = report.cases ?? [];
const bytesOf = (base64) => Uint8Array.from(atob(base64), (c) => c.charCodeAt(0));

function byDay(pairs = []) {
  const counts = new Map();
  for (let i = 0; i < pairs.length; i += 2) counts.set(pairs[i], pairs[i + 1]);
  return counts;
}

const insiders = new Map(evaluation?.insiders.map((insider) => [insider.user, insider]));
users.forEach((user, index) => {
  user.index = index;
  user.risk = bytesOf(user.risk);
  user.alerts = byDay(user.alerts);
  user.abnormal = byDay(user.abnormal);
  user.incidents = [];
  user.cases = [];
  user.insider = insiders.get(user.id);
  user.words = [user.id, user.name, user.role, user.team].join(" ").toLowerCase();
});
incidents.forEach((incident, index) => {
  incident.index = index;
  incident.user = users[incident.user];
  incident.user.incidents.push(incident);
});
cases.forEach((c, index) => {
  c.index = index;
  c.user = users[c.user];
  c.user.cases.push(c);
});

/** The rarity of a user's highest score on a day, or null if they have no rows then. */
function riskOn(user, day) {
  const stored = user.risk[day - user.firstDay];
  return stored ? (stored - 1) / RISK_STEPS : null;
}

/** The first and last midnights in view. */
const period = { from: days[0], to: days.at(-1) };
const daysInView = () => [...days.keys()].filter((day) => days[day] >= period.from && days[day] <= period.to);
const inView = (incident) => incident.last >= period.from && incident.first < period.to + DAY;
const strongestFirst = (list) => [...list].sort((a, b) => b.score - a.score || a.first - b.first);

/** Sums up a user over some days. Their worst day decides the risk, and ten days like it add one. */
function standing(user, someDays) {
  const s = { user, risk: 0, active: false, alerts: 0, alertDays: 0, lastAlert: null };
  let weight = 0;
  for (const day of someDays) {
    const risk = riskOn(user, day);
    if (risk === null) continue;
    weight += 10 ** risk;
    if (user.alerts.has(day)) {
      s.alerts += user.alerts.get(day);
      s.alertDays++;
      s.lastAlert = days[day];
    }
  }
  if (weight > 0) Object.assign(s, { active: true, risk: Math.log10(weight) });
  s.strongest = strongestFirst(user.incidents.filter(inView))[0];
  return s;
}

let rankings = {};

/** The users who have rows in the period, riskiest first. */
function ranking() {
  const key = `${period.from} ${period.to}`;
  if (!rankings[key]) {
    const someDays = daysInView();
    const ranked = users.map((user) => standing(user, someDays)).filter((s) => s.active);
    ranked.sort((a, b) => b.risk - a.risk).forEach((s, i) => (s.rank = i + 1));
    rankings = { [key]: ranked };
  }
  return rankings[key];
}

const topRisk = Math.max(1, ranking()[0].risk);
const topDayRisk = users.reduce((top, user) => Math.max(top, (Math.max(...user.risk) - 1) / RISK_STEPS), 1);

const caseLink = (c) => `#/case/${c.index}`;
const userLink = (user) => `#/user/${user.index}`;
const incidentLink = (incident) => `${userLink(incident.user)}/${incident.index}`;

async function timelineOf(incident) {
  const packed = new Blob([bytesOf(incident.timeline)]).stream();
  return new Response(packed.pipeThrough(new DecompressionStream("deflate"))).json();
}
