/** A queue that has drained to this fraction of its peak size gives the memory back. */
const DRAINED_FRACTION = 1 / 64;
/** The memory of a queue that has never held more items than this is not worth giving back. */
const SMALL_SIZE = 2048;
/** A queue that fills again after it was compacted keeps room for up to this many items. */
const MAX_KEPT_SIZE = 2 ** 17;
/** Storage is compacted when its gaps outnumber its items by this many. */
const MAX_EXTRA_GAPS = 1024;

/**
 * Decides when a queue copies its items to new storage that just fits them: after a backlog has
 * drained, or when removals have left too many gaps. The two public fields let `push` and `pop` rule
 * that out with one comparison each.
 */
export class CompactionPolicy {
  /** The queue must call {@link noteGrowth} before its size exceeds this. */
  grownSize = SMALL_SIZE;
  /** The queue must call {@link shouldShrink} when its size is at most this. */
  drainedSize = -1;
  #maxExtraGaps = MAX_EXTRA_GAPS;
  /** Drained storage is kept until the queue has had this many items in all. */
  #keepUntilPushes = 0;
  #hasShrunk = false;

  noteGrowth(size: number): void {
    this.grownSize = (2 ** Math.ceil(Math.log2(size))) | 0;
    this.drainedSize = Math.max(this.drainedSize, (this.grownSize * DRAINED_FRACTION) | 0);
  }

  /** `pushes` is the number of items that the queue has ever had. */
  shouldShrink(pushes: number): boolean {
    const hasJustDrained = this.grownSize > SMALL_SIZE;
    if (hasJustDrained) {
      const peak = this.drainedSize / DRAINED_FRACTION;
      const mayFillAgain = this.#hasShrunk && peak <= MAX_KEPT_SIZE;
      this.#keepUntilPushes = mayFillAgain ? pushes + 2 * peak : 0;
      this.grownSize = SMALL_SIZE;
    }
    if (pushes < this.#keepUntilPushes) return false;
    const size = this.drainedSize;
    this.#hasShrunk = true;
    this.noteCleared();
    // The items that are left may be enough to shrink from again.
    if (size > SMALL_SIZE) this.drainedSize = (size * DRAINED_FRACTION) | 0;
    return true;
  }

  shouldCloseGaps(gaps: number, size: number): boolean {
    return gaps > size + this.#maxExtraGaps;
  }

  noteCleared(): void {
    this.grownSize = SMALL_SIZE;
    this.drainedSize = -1;
    this.#maxExtraGaps = MAX_EXTRA_GAPS;
  }

  /** Puts off the next attempt to close gaps, after one that ran out of memory. */
  noteFailure(gaps: number): void {
    this.#maxExtraGaps += gaps;
  }
}
