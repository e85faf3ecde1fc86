// Keeps the page's files on the phone, so that it opens in a dead spot.

const STORE = "page";
const SCRIPTS = ["page", "screens", "trip", "changes", "store", "sync", "proofs"].map(
  (name) => `${name}.js`,
);
const FILES = ["./", "driver.css", "icon.svg", "manifest.webmanifest", ...SCRIPTS];
const LOADED_MS = 5_000;

// All the files are replaced or none, so the page never mixes two releases.
const keepFiles = async () => (await caches.open(STORE)).addAll(FILES);

addEventListener("install", (event) => event.waitUntil(keepFiles().then(() => skipWaiting())));
addEventListener("activate", (event) => event.waitUntil(clients.claim()));
addEventListener("fetch", (event) => {
  const { request } = event;
  if (request.method !== "GET") return;
  event.respondWith(
    caches.match(request, { cacheName: STORE }).then((kept) => kept ?? fetch(request)),
  );
  if (request.mode === "navigate") {
    const loaded = new Promise((resolve) => setTimeout(resolve, LOADED_MS));
    event.waitUntil(loaded.then(keepFiles).catch(() => {})); // Offline, the kept ones stay.
  }
});
