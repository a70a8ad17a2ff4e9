/** After `MemberRemoved` or `Fenced` the message may or may not have been handled. */
export type DeliveryCode =
  | 'ActorStopped'
  | 'MailboxFull'
  | 'BufferFull'
  | 'MemberRemoved'
  | 'NoRoutees'
  | 'NoSubscribers'
  | 'NoHome'
  | 'Fenced'
  | 'UnknownMessage'
  | 'InvalidMessage'
  | 'Refused'
  | 'LateReply';

/** A message did not reach a handler, or its answer did not come back. */
export class DeliveryError extends Error {
  override readonly name = 'DeliveryError';
  readonly code: DeliveryCode;

  constructor(code: DeliveryCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** No answer came in time. The message may still be handled. */
export class AskTimeoutError extends Error {
  override readonly name = 'AskTimeoutError';
  readonly code = 'AskTimeout';
}
