/**
 * componentize-qjs gives back an export's borrowed handles only after the export has returned,
 * which traps. So the stage is built to take its resources as owned ones, which the runtime
 * releases in time, and the component's types are then put right. The code is the same for both.
 */

const PREAMBLE_BYTES = 8;
const COMPONENT_SECTION = 4;
const TYPE_SECTION = 7;
const OWN = 0x69;
const BORROW = 0x68;

/** @param {string} wit */
export const withOwnedHandles = (wit) => wit.replace(/borrow<(\w+)>/g, "$1");

/**
 * Changes the component in place. A hook's handles are its first parameters, so their types come
 * first in a section. Those of imports are inside the types of instances, and are left alone.
 * @param {Uint8Array} component
 */
export function restoreBorrows(component) {
  let at = PREAMBLE_BYTES;
  const number = () => {
    let value = 0;
    for (let scale = 1, more = true; more; scale *= 0x80) {
      more = component[at] >= 0x80;
      value += (component[at++] & 0x7f) * scale;
    }
    return value;
  };
  while (at < component.length) {
    const id = component[at++];
    const size = number();
    const end = at + size;
    if (id === COMPONENT_SECTION) restoreBorrows(component.subarray(at, end));
    if (id === TYPE_SECTION) {
      for (let left = number(); left > 0 && component[at] === OWN; left--) {
        component[at++] = BORROW;
        number();
      }
    }
    at = end;
  }
}
