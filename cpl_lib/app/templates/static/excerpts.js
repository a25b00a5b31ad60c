// Puts an excerpt under each search result. PROSE is written by excerpts.py.
const EXCERPT_LENGTH = 260;

function excerpt(link, words) {
  const [file, section] = link.getAttribute("href").split("#");
  const paragraphs = PROSE[file.replace(/\.html.*/, "")] ?? [];
  const inSection = paragraphs.filter(([id]) => id === section);
  const texts = (inSection.length ? inSection : paragraphs).map(([, text]) => text);
  // The search matches stems, so "penalties" should also find "penalty".
  const stems = words.map((word) => new Stemmer().stemWord(word).replace(/i$/, ""));
  const found = (text) => stems.filter((stem) => text.toLowerCase().includes(stem));
  // A sentence is a better excerpt than a table's cell with the same words.
  const rank = (text) => 2 * found(text).length + (text.length > 80);
  const best = texts.reduce((a, b) => (rank(b) > rank(a) ? b : a), "");

  const match = best.toLowerCase().indexOf(found(best)[0] ?? "");
  const start = match < EXCERPT_LENGTH / 2 ? 0 : best.lastIndexOf(" ", match - 60) + 1;
  const end = best.indexOf(" ", start + EXCERPT_LENGTH);
  const text = end < 0 ? best.slice(start) : `${best.slice(start, end)} …`;
  return start ? `… ${text}` : text;
}

addEventListener("DOMContentLoaded", () => {
  const query = new URLSearchParams(location.search).get("q") ?? "";
  const words = query.toLowerCase().match(/[\p{L}\p{N}_]+/gu) ?? [];
  new MutationObserver(() => {
    for (const result of document.querySelectorAll("ul.search li:not(:has(.context))")) {
      const paragraph = result.appendChild(document.createElement("p"));
      paragraph.className = "context";
      paragraph.textContent = excerpt(result.querySelector("a"), words);
    }
  }).observe(document.body, { childList: true, subtree: true });
});
