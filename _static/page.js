// What every page needs on a small screen, and when it is opened from disk.

// A displayed equation shrinks a little to fit the column. Past that it scrolls, as a table does.
function fit() {
  for (const math of document.querySelectorAll("div.math mjx-math")) {
    math.style.fontSize = "";
    const room = math.parentElement.clientWidth / math.getBoundingClientRect().width;
    if (room < 1) math.style.fontSize = `${Math.max(75, 98 * room)}%`;
  }
  for (const { parentElement: frame } of document.querySelectorAll("article table:not(.sortable)"))
    frame.classList.toggle("scrolls", frame.scrollWidth > frame.clientWidth + 1);
}

addEventListener("load", () => Promise.resolve(window.MathJax?.startup?.promise).then(fit));
addEventListener("resize", fit);
addEventListener("toggle", fit, true); // an equation in a closed fold has no width

// A figure opens at twice its size in a frame that scrolls.
function enlarge(image) {
  const dialog = document.createElement("dialog");
  dialog.className = "enlarged";
  dialog.innerHTML = "<button>Close</button><img>";
  Object.assign(dialog.lastChild, { src: image.src, alt: image.alt, width: 2 * image.width });
  dialog.addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.remove());
  document.body.appendChild(dialog).showModal();
}

// Each download has a script beside it that calls this function.
// sphinx_extensions/downloads.py writes those scripts.
function saveFile(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

addEventListener("DOMContentLoaded", () => {
  for (const image of document.querySelectorAll("article figure img")) {
    const button = document.createElement("button");
    Object.assign(button, { className: "enlarge", textContent: "Enlarge" });
    image.after(button);
    for (const each of [image, button]) each.addEventListener("click", () => enlarge(image));
  }

  for (const link of document.querySelectorAll("a[href*='_sources/'], a[href*='_downloads/']")) {
    link.download = "";
    if (location.protocol !== "file:" || !/\.(ipynb|md|csv)$/.test(link.href)) continue;
    // From disk, a browser ignores that attribute and shows the file instead of saving it.
    link.addEventListener("click", (event) => {
      event.preventDefault();
      document.head.appendChild(document.createElement("script")).src = `${link.href}.js`;
    });
  }
});

// On a phone, the contents are a drawer that would otherwise stay open over the chosen section.
// As it closes, the theme focuses the drawer's button, which scrolls the page. So we scroll last.
function closeDrawer(event) {
  const link = event.target.closest("dialog a[href^='#']");
  if (!link) return;
  const drawer = link.closest("dialog");
  const section = document.getElementById(link.hash.slice(1));
  drawer.addEventListener("close", () => section?.scrollIntoView(), { once: true });
  drawer.close();
}

addEventListener("click", closeDrawer, true);
