import { Markup } from './markup.js';

export const STYLE = new Markup(`
:root { color-scheme: light dark; --page: #fff; --ink: #1c2430; --soft: #5d6878; --rule: #e3e7ed; --card: #f6f8fa;
  --stay: #a9c1de; --read: #4a77b0; --held: #17753f; --anomaly: #c26a00; --violation: #cc2936; }
@media (prefers-color-scheme: dark) { :root { --page: #12161c; --ink: #e6eaf0; --soft: #9aa5b4; --rule: #2a313b;
  --card: #1a2028; --stay: #3b5574; --read: #7fa9de; --held: #56c885; --anomaly: #f0a33c; --violation: #ff6b74; } }
body { max-width: 1080px; margin: 0 auto; padding: 24px; background: var(--page); color: var(--ink);
  font: 14px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { margin: 0; font-size: 26px; }
h2 { margin: 24px 0 2px; font-size: 17px; }
h3 { margin: 16px 0 4px; font-size: 14px; }
p { margin: 2px 0 8px; color: var(--soft); }
p b { color: var(--ink); }
pre { margin: 0 0 8px; padding: 8px 12px; background: var(--card); font-size: 12px; white-space: pre-wrap; }
summary { margin: 6px 0; cursor: pointer; }
figure { margin: 0; }
figcaption { color: var(--soft); font-size: 12px; }
figcaption b { color: var(--ink); font-size: 13px; }
.held { --tone: var(--held); }
.anomaly, .inconclusive, .p99 { --tone: var(--anomaly); }
.violation, .violated { --tone: var(--violation); }
.plain, .read, .p50 { --tone: var(--read); }
.untested { --tone: var(--soft); }
h1, p b[class] { color: var(--tone); }
.guarantees, .plots { display: grid; gap: 8px; margin: 12px 0 0; padding: 0; }
.guarantees { grid-template-columns: repeat(auto-fill, minmax(min(250px, 100%), 1fr)); list-style: none; }
.guarantees li { padding: 7px 10px; border-radius: 6px; background: var(--card); }
.guarantees span { float: right; color: var(--tone); font-size: 12px; line-height: 20px; }
.guarantees p { margin: 0; font-size: 12px; }
.plots { grid-template-columns: repeat(auto-fill, minmax(200px, 1fr)); }
.legend { font-size: 12px; text-align: center; }
.scroll { overflow-x: auto; }
svg { display: block; width: 100%; font-size: 11px; }
svg.presence { min-width: 720px; }
svg.latency { font-size: 9px; }
text { fill: var(--soft); }
text.anomaly, text.held, text.violation, text.plain { fill: var(--tone); font-weight: 600; }
line { stroke: var(--rule); }
rect { fill: var(--tone, var(--stay)); }
rect.crowd { fill: var(--rule); }
rect.read { opacity: .7; }
rect.band { fill-opacity: .1; stroke: var(--tone); stroke-dasharray: 3 3; }
.saw rect { fill-opacity: .1; }
path { fill: var(--tone); stroke: var(--page); }
circle { fill: var(--ink); stroke: var(--page); stroke-width: 1.5; }
polyline { fill: none; stroke: var(--tone); stroke-width: 1.4; stroke-linejoin: round; stroke-linecap: round; }
`);
