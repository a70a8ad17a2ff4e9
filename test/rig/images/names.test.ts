import { expect, test } from 'vitest';
import { fullImageName } from './names.js';

test.each([
  ['shop', 'docker.io/library/shop:latest'],
  ['shop:1.0', 'docker.io/library/shop:1.0'],
  ['docker.io/shop:2', 'docker.io/library/shop:2'],
  ['team/shop:2', 'docker.io/team/shop:2'],
  ['example.com/shop:2', 'example.com/shop:2'],
  ['localhost:5000/a/b:v1', 'localhost:5000/a/b:v1'],
])('%s is %s to containerd', (name, full) => {
  expect(fullImageName(name)).toBe(full);
});

test.each(['', 'Shop:1', 'shop:', 'shop:1 --help', '-shop'])('%j is refused', (name) => {
  expect(() => fullImageName(name)).toThrow('is not an image name');
});
