// tests/e2e/portal.rs runs these, and sets SANDGATE, GUESTS, PYTHON and CHROMIUM.

export default {
  workers: 1,
  reporter: "list",
  // Generous, because only a failing test waits these out.
  timeout: 300_000,
  expect: { timeout: 90_000 },
  use: {
    actionTimeout: 90_000,
    screenshot: "only-on-failure",
    reducedMotion: "reduce",
    permissions: ["clipboard-read", "clipboard-write"],
    launchOptions: { executablePath: process.env.CHROMIUM, args: ["--disable-gpu", "--disable-quic"] },
  },
};
