// Tests that start processes run dist/, so every run builds it first.
export { buildDist as setup } from './build.js';
