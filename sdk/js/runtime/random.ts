/** The engine seeds its generator in the build, so every call would draw the same numbers. */

import { getRandomBytes } from "wasi:random/random@0.2.12";
import { isBuilding } from "./loop.ts";

const POOL_BYTES = 1024n;
const inBuild = Math.random;
let pool = new Uint32Array();
let used = 0;

Math.random = () => {
  if (isBuilding()) return inBuild();
  if (used === pool.length) {
    pool = new Uint32Array(getRandomBytes(POOL_BYTES).slice().buffer);
    used = 0;
  }
  return ((pool[used++] >>> 5) * 2 ** 26 + (pool[used++] >>> 6)) / 2 ** 53;
};
