/**
 * Numbers one client's adds to one partition. The manager stores which numbers it has accepted, so
 * an add that is sent again is recognised; and it may forget all below the floor.
 */
export class AddSequence {
  #next = 1;
  #floor = 1;
  /** Settled out of turn, so still above the floor. */
  readonly #settledAboveFloor = new Set<number>();

  /** The lowest number that may yet be sent again. */
  get floor(): number {
    return this.#floor;
  }

  take(): number {
    return this.#next++;
  }

  settle(number: number): void {
    if (number !== this.#floor) return void this.#settledAboveFloor.add(number);
    do this.#floor++;
    while (this.#settledAboveFloor.size > 0 && this.#settledAboveFloor.delete(this.#floor));
  }
}
