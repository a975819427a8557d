/** What a PriorityQueue must do, written in the plainest way. Its handles count up from 1. */
export class SortedArray {
  #items = [];
  #issued = 0;

  get size() {
    return this.#items.length;
  }

  push(value, priority) {
    this.#append({ value, priority: priority + 0, handle: ++this.#issued });
    return this.#issued;
  }

  pushAll(values, priorities) {
    return values.map((value, i) => this.push(value, priorities[i]));
  }

  pop() {
    return this.#items.shift()?.value;
  }

  popMany(count) {
    return this.#items.splice(0, count).map((item) => item.value);
  }

  peek() {
    return this.#items[0]?.value;
  }

  peekPriority() {
    return this.#items[0]?.priority;
  }

  priorityOf(handle) {
    return this.#find(handle)?.priority;
  }

  remove(handle) {
    return this.#move(handle, () => {});
  }

  setPriority(handle, priority) {
    return this.#move(handle, (item) => this.#append({ ...item, priority: priority + 0 }));
  }

  moveToBack(handle) {
    return this.#move(handle, (item) => this.#append(item));
  }

  moveToFront(handle) {
    return this.#move(handle, (item) => this.#insert(item, (at) => at.priority > item.priority));
  }

  moveBefore(handle, otherHandle) {
    const other = this.#find(otherHandle);
    if (!other || handle === otherHandle || other.priority !== this.priorityOf(handle)) {
      return false;
    }
    return this.#move(handle, (item) => this.#items.splice(this.#items.indexOf(other), 0, item));
  }

  clear(priority) {
    const { size } = this;
    this.#items = this.#items.filter((at) => priority !== undefined && at.priority !== priority);
    return size - this.size;
  }

  [Symbol.iterator]() {
    return this.#items.map((item) => item.value).values();
  }

  #find(handle) {
    return this.#items.find((item) => item.handle === handle);
  }

  #move(handle, place) {
    const index = this.#items.findIndex((item) => item.handle === handle);
    if (index >= 0) place(this.#items.splice(index, 1)[0]);
    return index >= 0;
  }

  #append(item) {
    this.#insert(item, (at) => at.priority >= item.priority);
  }

  #insert(item, goesFirst) {
    this.#items.splice(this.#items.findLastIndex(goesFirst) + 1, 0, item);
  }
}
