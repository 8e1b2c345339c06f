// The book's search, in place of Sphinx's. It keeps the numbers and punctuation of a query, and
// shows the best section of each page. sphinx_extensions/search_index.py writes the sections.
const searchQuery = (new URLSearchParams(location.search).get("q") ?? "").trim();

// Each use of this text at the start of a word.
function usesOf(text) {
  const literal = text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&").replace(/\s+/g, " ");
  return new RegExp(`(?<![\\p{L}\\d])${literal}`, "giu");
}

// The words of the query without their endings, so that "relaxations" finds "relaxed".
function searchWords() {
  const words = searchQuery.toLowerCase().split(/\s+/).map((word) => word.replace(/\?$/, ""));
  const telling = words.filter((word) => !stopwords.includes(word));
  return (telling.length ? telling : words).map((word) => {
    const stem = new Stemmer().stemWord(word);
    return usesOf(/^[a-z]+$/.test(word) && word.startsWith(stem) ? stem : word);
  });
}

// The whole phrase counts for more than its words, and a title for more than the text.
function scoreOf(section, phrase, words) {
  const uses = (pattern, text) => text.match(pattern)?.length ?? 0;
  const weight = (pattern) => 4 * uses(pattern, section.title) + Math.log2(1 + uses(pattern, section.text));
  if (!words.every(weight)) return 0;
  const isRow = section.rows.some((row) => row.toLowerCase() === searchQuery.toLowerCase());
  const ofWords = words.reduce((sum, word) => sum + weight(word), 0) / words.length;
  return 1000 * isRow + 10 * weight(phrase) + ofWords;
}

function excerpt(text, patterns) {
  const pattern = patterns.find((each) => text.search(each) >= 0) ?? patterns[0];
  const start = text.lastIndexOf(" ", Math.max(0, text.search(pattern) - 70)) + 1;
  const end = `${text} `.indexOf(" ", Math.min(text.length, start + 220));
  const shown = `${start ? "… " : ""}${text.slice(start, end)}${end < text.length ? " …" : ""}`;
  const paragraph = Object.assign(document.createElement("p"), { className: "context" });
  shown.split(new RegExp(`(${pattern.source})`, "iu")).forEach((part, k) => {
    paragraph.append(k % 2 ? Object.assign(document.createElement("mark"), { textContent: part }) : part);
  });
  return paragraph;
}

function showResults(pages) {
  const [phrase, words] = [usesOf(searchQuery), searchWords()];
  const results = pages.map((sections) => {
    const scores = sections.map((section) => scoreOf(section, phrase, words));
    const [best, total] = [Math.max(...scores), scores.reduce((a, b) => a + b)];
    const isTitle = sections[0].title.search(phrase) >= 0;
    const section = sections[isTitle ? 0 : scores.indexOf(best)];
    return { top: sections[0], section, score: best + total / 10 + 50 * isTitle };
  });
  const found = results.filter(({ score }) => score).sort((a, b) => b.score - a.score);

  const output = document.getElementById("search-results");
  output.innerHTML = `<p class="search-summary"></p><ul class="search"></ul>`;
  output.firstChild.textContent = `Found on ${found.length} page${found.length === 1 ? "" : "s"}.`;
  for (const { top, section } of found) {
    const inTable = section.rows.some((row) => row.search(phrase) >= 0);
    const link = document.createElement("a");
    link.href = section.page + (inTable ? `?row=${encodeURIComponent(searchQuery)}` : `#${section.anchor}`);
    link.textContent = section === top ? top.title : `${top.title} › ${section.title}`;
    const item = output.lastChild.appendChild(document.createElement("li"));
    item.append(link, excerpt(section.text, [phrase, ...words]));
  }
}

// This listener is registered before Sphinx's own, which calls performSearch.
document.addEventListener("DOMContentLoaded", () => {
  if (typeof Search === "undefined" || !document.querySelector(".bd-search-container")) return;
  Search.performSearch = () => {
    if (searchQuery) document.head.appendChild(document.createElement("script")).src = "sections.js";
  };
});
