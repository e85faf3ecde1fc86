// Takes a name, a signature and a photo, and keeps them on the phone until the centre has them.

const STORE = "proofs";
const LONGEST_SIDE = 1280;
const MOST_PHOTO_CHARACTERS = 1_300_000; // in base64

const dialog = document.getElementById("proof");
const [form, pad] = [dialog.querySelector("form"), dialog.querySelector("canvas")];
const pen = pad.getContext("2d");
let [isSigned, isSending] = [false, false];

const base64Of = (canvas, ...format) => canvas.toDataURL(...format).split(",")[1];

function draw(event) {
  const [x, y] = [event.offsetX, event.offsetY].map((at) => (at * pad.width) / pad.clientWidth);
  if (event.type === "pointerdown") pen.beginPath();
  if (!event.buttons) return;
  Object.assign(pen, { lineWidth: 4, lineCap: "round", lineJoin: "round" }).lineTo(x, y);
  pen.stroke();
  isSigned = true;
}

pad.addEventListener("pointerdown", draw);
pad.addEventListener("pointermove", draw);
form.addEventListener("reset", () => {
  pen.clearRect(0, 0, pad.width, pad.height);
  isSigned = false;
});

// Drawing it anew also leaves out whatever the camera wrote into the file.
async function shrunk(file, side = LONGEST_SIDE) {
  const [picture, canvas] = [await createImageBitmap(file), document.createElement("canvas")];
  const scale = Math.min(1, side / Math.max(picture.width, picture.height));
  Object.assign(canvas, {
    width: Math.ceil(scale * picture.width),
    height: Math.ceil(scale * picture.height),
  });
  canvas.getContext("2d").drawImage(picture, 0, 0, canvas.width, canvas.height);
  const photo = base64Of(canvas, "image/jpeg", 0.7);
  return photo.length > MOST_PHOTO_CHARACTERS ? shrunk(file, side / 2) : photo;
}

// Resolves to whether the driver went on. It rejects if the photo cannot be read or kept.
export async function takeProof(vansKey, orderId, date) {
  form.reset();
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((closed) => dialog.addEventListener("close", closed, { once: true }));
  if (!dialog.returnValue) return false;
  const [file] = form.photo.files;
  const [name, signature] = [form.who.value.trim(), isSigned ? base64Of(pad, "image/png") : ""];
  const proof = { order_id: orderId, date, name, signature, photo: file ? await shrunk(file) : "" };
  if (name || signature || file) {
    const name = `proof?${new URLSearchParams({ date, orderId })}`;
    await (await caches.open(STORE)).put(name, Response.json({ vansKey, proof }));
  }
  return true;
}

export const proofsWaiting = async () => (await (await caches.open(STORE)).keys()).length;

// Call it when every tap is counted, as the centre takes a proof only for an order that is done.
export async function sendProofs(post, onRefused) {
  if (isSending || dialog.open) return;
  isSending = true;
  try {
    const store = await caches.open(STORE);
    for (const key of await store.keys()) {
      const { vansKey, proof } = await (await store.match(key)).json();
      const response = await post(vansKey, proof); // The phone may have changed its van since.
      const isRefused = [401, 409, 413, 422].includes(response.status);
      if (!(response.ok || isRefused)) return;
      if (isRefused)
        onRefused(
          `The proof for ${proof.order_id} was not kept: ${(await response.json()).detail}`,
        );
      await store.delete(key);
    }
  } catch {
    // There is no connection. The next exchange tries again.
  } finally {
    isSending = false;
  }
}
