/**
 * Repeats `work` for as long as it is wanted, with a pause before each turn, so that none overlap.
 * @param {number} pauseMs @param {() => boolean} isWanted @param {() => Promise<unknown>} work
 */
export async function poll(pauseMs, isWanted, work) {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
    if (!isWanted()) return;
    await work();
  }
}
