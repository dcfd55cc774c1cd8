/** Says each thing the first time only, so that a long run does not bury its own output. */
export class Warnings {
  readonly #topics = new Set<string>();

  constructor(readonly warn: (message: string) => void) {}

  once(topic: string, message: string): void {
    if (this.isFirst(topic)) this.warn(message);
  }

  /** True only the first time that a topic comes up. */
  isFirst(topic: string): boolean {
    return !this.#topics.has(topic) && Boolean(this.#topics.add(topic));
  }
}
