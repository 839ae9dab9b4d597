// Plays the H.264 stream with its sound, as near to its newest frame as is smooth.

const RETRY_MILLISECONDS = 1000;
const LEAD = 0.25; // seconds that are kept in hand
const HURRY_FROM = 0.6; // seconds in hand, from which it plays a little faster
const JUMP_FROM = 2;
const KEPT_SECONDS = 20;

const once = (target, name) => new Promise((resolve) => target.addEventListener(name, resolve, { once: true }));

function keepUp(video, buffered) {
  if (!buffered.length || video.paused) return;
  const [start, end] = [buffered.start(buffered.length - 1), buffered.end(buffered.length - 1)];
  const inHand = end - video.currentTime;
  if (inHand > JUMP_FROM || (video.currentTime < start - LEAD && end - start > LEAD)) video.currentTime = end - LEAD;
  else if (inHand > HURRY_FROM) video.playbackRate = 1.1;
  else if (inHand < 1.5 * LEAD) video.playbackRate = 1;
}

async function playMp4(video, signal) {
  const response = await fetch("live.mp4", { signal });
  if (!response.ok) throw new Error(await response.text());
  const source = new MediaSource();
  video.src = URL.createObjectURL(source);
  await once(source, "sourceopen");
  URL.revokeObjectURL(video.src);
  const buffer = source.addSourceBuffer(response.headers.get("Content-Type"));
  const reader = response.body.getReader();
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    buffer.appendBuffer(part.value);
    await once(buffer, "updateend");
    const { buffered } = buffer;
    keepUp(video, buffered);
    if (buffered.length && buffered.end(buffered.length - 1) - buffered.start(0) > 2 * KEPT_SECONDS) {
      buffer.remove(0, buffered.end(buffered.length - 1) - KEPT_SECONDS);
      await once(buffer, "updateend");
    }
  }
}

// An iPhone has no MediaSource, and plays HLS by itself.
async function playHls(video, signal) {
  video.src = "live.m3u8";
  await Promise.race([once(video, "error"), once(video, "ended"), once(signal, "abort")]);
}

/** Plays until the signal is aborted. `onTrouble` is told each time that the stream breaks off. */
export async function play(video, signal, onTrouble) {
  signal.addEventListener("abort", () => {
    video.removeAttribute("src");
    video.load();
  });
  while (!signal.aborted) {
    const attempt = new AbortController();
    signal.addEventListener("abort", () => attempt.abort(), { signal: attempt.signal });
    await (window.MediaSource ? playMp4 : playHls)(video, attempt.signal).catch(() => {});
    attempt.abort();
    if (signal.aborted) return;
    onTrouble();
    await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
  }
}
