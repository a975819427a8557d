/** Numbers the combinations of lanes that a queue's jobs name. Number 0 stands for no lanes. */
export class LaneSetTable {
  readonly #sets: (readonly string[] | undefined)[] = [undefined];
  readonly #numbers = new Map<string, number>();
  #lastLanes: readonly string[] | undefined;
  #lastNumber = 0;

  numberOf(lanes: readonly string[] | undefined): number {
    if (!lanes?.length) return 0;
    if (lanes === this.#lastLanes) return this.#lastNumber;
    const key = JSON.stringify(lanes);
    let number = this.#numbers.get(key);
    if (number === undefined) this.#numbers.set(key, (number = this.#sets.push(lanes) - 1));
    this.#lastLanes = lanes;
    return (this.#lastNumber = number);
  }

  lanesOf(number: number): readonly string[] | undefined {
    return this.#sets[number];
  }
}
