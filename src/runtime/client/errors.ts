import type { DeliveryCode } from '../actors/errors.js';

export type ClientCode =
  | DeliveryCode
  | 'NotExposed'
  | 'NoContact'
  | 'ConnectionLost'
  | 'Timeout'
  | 'AnswerLost'
  | 'Closed';

/** A message did not reach a handler, or its outcome did not come back. After any other error, assume that it was handled. */
export class ClientError extends Error {
  override readonly name = 'ClientError';
  readonly code: ClientCode;
  /** When false, sending the message again cannot make it count twice. */
  readonly mayHaveBeenHandled: boolean;

  constructor(code: ClientCode, message: string, mayHaveBeenHandled: boolean) {
    super(message);
    this.code = code;
    this.mayHaveBeenHandled = mayHaveBeenHandled;
  }
}
