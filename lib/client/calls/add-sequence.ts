/**
 * Numbers one client's adds to one partition. The manager stores the numbers that it has accepted,
 * so that it recognises an add that is sent again. It may forget every number below `floor`.
 */
export class AddSequence {
  #next = 1;
  #floor = 1;
  /** The numbers that were settled while a lower number was still pending. */
  readonly #settledAboveFloor = new Set<number>();

  /** The lowest number that may yet be sent again. */
  get floor(): number {
    return this.#floor;
  }

  take(): number {
    return this.#next++;
  }

  /** Records that the add with this number has ended, and so will never be sent again. */
  settle(number: number): void {
    if (number !== this.#floor) return void this.#settledAboveFloor.add(number);
    do this.#floor++;
    while (this.#settledAboveFloor.size > 0 && this.#settledAboveFloor.delete(this.#floor));
  }
}
