// Strings only ever become text nodes.

const report = JSON.parse(document.getElementById("report").textContent);
const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(byId("shapes").namespaceURI, tag), attributes, children);

const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const fileName = (place) => place.split(/[\\/]/).pop();

// Our own words, with what is in backticks set as code.
function prose(finding, text) {
  if (finding.namesHaveBackticks) return text;
  return text.split("`").map((part, at) => (at % 2 ? html("code", {}, part) : part));
}
