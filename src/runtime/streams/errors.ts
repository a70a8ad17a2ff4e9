export type StreamCode =
  | 'BufferOverflow'
  | 'TooManyGroups'
  | 'LineTooLong'
  | 'AlreadyRead'
  | 'Empty'
  | 'Closed'
  | 'OtherEndLost';

export class StreamError extends Error {
  override readonly name = 'StreamError';
  readonly code: StreamCode;

  constructor(code: StreamCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}
