/** A value cannot be sent or stored. */
export class EncodeError extends Error {
  override name = 'EncodeError';
  /** Where the value is, such as `.items[2].onDone`. Empty for the root. */
  readonly path: string;

  constructor(message: string, path = '', options?: ErrorOptions) {
    super(message, options);
    this.path = path;
  }
}

/** A value takes more bytes than allowed. */
export class SizeError extends EncodeError {
  override name = 'SizeError';
}

/** Bytes are damaged, or hold something that this process cannot restore. */
export class DecodeError extends Error {
  override name = 'DecodeError';
}

export function reasonOf(thrown: unknown): string {
  if (thrown instanceof Error) return thrown.message;
  return typeof thrown === 'string' ? thrown : `a thrown ${typeof thrown}`;
}
