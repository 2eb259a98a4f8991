// Where a gateway's own stages run among the built-in ones.

const USUAL_POSITION = 400;

/**
 * A built-in stage, or the gateway's own with this index in `stages`.
 * @typedef {{position: number, index?: number}} Place
 */

/** A stage's id alone may stand for it. @param {Json} given */
const spelledOut = (given) => (typeof given === "string" ? { id: given } : given);

/** At one position, the gateway's own go first, in list order. @template {Place} B @param {Json[]} stages @param {B[]} builtIns */
export function inOrder(stages, builtIns) {
  const own = stages.map((stage, index) => ({
    index,
    position: Number(spelledOut(stage)?.position ?? USUAL_POSITION),
  }));
  return [...own, ...builtIns].sort((a, b) => a.position - b.position);
}

/** `stages`, listed and positioned so that they run in this order. @param {Json[]} stages @param {Place[]} order */
export function arranged(stages, order) {
  return order.flatMap(({ index }, at) => {
    if (index === undefined) return [];
    const before = order.slice(0, at).findLast((it) => it.index === undefined)?.position ?? 0;
    const after = order.slice(at).find((it) => it.index === undefined)?.position ?? before + 100;
    const { position: _, ...stage } = spelledOut(stages[index]);
    return [before < USUAL_POSITION && USUAL_POSITION <= after ? stage : { ...stage, position: (before + after) / 2 }];
  });
}
