import { deferred } from "../base/async/deferred.js";
import { Call, type CallConnection } from "../client/calls/call.js";
import type { ConnectionOptions } from "../client/options.js";
import { Peer } from "../client/peer.js";
import type { Delivery, DeliveryReceipt } from "../model/workflow/link-messages.js";
import { decodePlainPayload, encodePayload } from "../protocol/payload/index.js";

/**
 * Carries the messages of this process's partitions to those that it does not serve. It finds their
 * owners as a client does, whether they are in a sibling process or on another machine.
 */
export class PartitionCourier extends Peer {
  constructor(options: ConnectionOptions) {
    super("service", options);
  }

  deliver(to: number, build: () => Delivery): Promise<DeliveryReceipt> {
    const call = new DeliveryCall(to, build);
    this.router.submit(call);
    return call.receipt.promise;
  }

  close(): Promise<void> {
    return this.router.close(0);
  }
}

class DeliveryCall extends Call {
  readonly receipt = deferred<DeliveryReceipt>();
  readonly #build: () => Delivery;

  constructor(partition: number, build: () => Delivery) {
    super(partition);
    this.#build = build;
  }

  write(connection: CallConnection): void {
    const { bytes } = encodePayload(this.#build());
    this.writeRequest(connection, "deliver", { partition: this.partition }, bytes);
  }

  done(bytes: Uint8Array): void {
    this.receipt.resolve(decodePlainPayload(bytes) as DeliveryReceipt);
  }

  fail(error: unknown): void {
    this.receipt.reject(error);
  }
}
