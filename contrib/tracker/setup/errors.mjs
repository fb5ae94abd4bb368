/** A cause that the user can mend. It is shown without a stack trace. */
export class SetupError extends Error {
  /**
   * @param {string} message
   * @param {number} status the command's exit status
   */
  constructor(message, status = 1) {
    super(message);
    this.status = status;
  }
}

/** A flag is missing or wrong. */
export class UsageError extends SetupError {
  /** @param {string} message */
  constructor(message) {
    super(message, 2);
  }
}

/** The config is written in a way that cannot be edited safely. The message finishes "…, because". */
export class UnsafeEdit extends Error {}

/** @param {unknown} error */
export function reasonOf(error) {
  return error instanceof Error ? error.message : String(error);
}
