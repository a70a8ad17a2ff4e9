import { hasStatus, KubeError } from '../../kube/errors.js';
import type { Cause } from '../status/cause.js';
import type { Observed } from './observed.js';

/** How an attempt to make the children match the spec ended. */
export type Outcome =
  /** The Deployments as they were stored. From these generations on, they carry the spec. */
  | { state: 'applied'; targets: Observed[] }
  /** Nothing was attempted. */
  | { state: 'suspended' }
  /** It should pass by itself. */
  | { state: 'waiting'; cause: Cause }
  /** A person must act. */
  | { state: 'stalled'; cause: Cause };

export function stalled(reason: string, message: string): Outcome {
  return { state: 'stalled', cause: { reason, message } };
}

/** `subject` names the child, as in `Deployment shop`. */
export function outcomeOfError(subject: string, error: unknown, verb = 'write'): Outcome {
  if (!(error instanceof KubeError)) throw error;
  // Server-side apply answers 500, not 400, to a field that the API server does not know.
  const unknownField = error.status === 500 && error.detail.includes('failed to create typed patch object');
  if (unknownField || hasStatus(error, 400, 413, 422)) {
    const message = `The API server refused ${subject}: ${error.detail}`;
    return { state: 'stalled', cause: { reason: 'Rejected', message } };
  }
  const { status, detail } = error as KubeError;
  if (status === 403) {
    return { state: 'stalled', cause: { reason: 'Forbidden', message: `Cannot ${verb} ${subject}: ${detail}` } };
  }
  return { state: 'waiting', cause: { reason: 'ApiServerError', message: `Cannot ${verb} ${subject} yet: ${detail}` } };
}
