// SABOTAGE=name breaks a manager on purpose, to show that the audits notice.
import { LinkTable } from "../../../dist/jobs/workflows/link-table.js";
import { DeliveryReceiver } from "../../../dist/jobs/workflows/delivery-receiver.js";

const isUnlucky = () => Math.random() < 0.1;

/** Replaces a method with one that gets the original, bound to its object, before its arguments. */
function replace({ prototype }, name, method) {
  const original = prototype[name];
  prototype[name] = function (...args) {
    return method(original.bind(this), ...args);
  };
}

const SABOTAGES = {
  /** Some outcomes are acknowledged and then thrown away. */
  "lost-outcomes": () =>
    replace(LinkTable, "receive", (receive, ...args) => isUnlucky() || receive(...args)),

  /** Some dependants are told at once that a job has completed. */
  "early-outcomes": () =>
    replace(LinkTable, "store", function (store, link) {
      if (isUnlucky()) link.outcome = { status: "completed", value: Uint8Array.of(1, 0) };
      store(link);
    }),

  /** Some children are made twice. */
  "second-children": () =>
    replace(DeliveryReceiver, "receive", (receive, delivery) => {
      const twins = delivery.messages
        .filter(({ child }) => child && isUnlucky())
        .map((message) => ({ ...message, link: -message.link, id: `${message.id}-twin` }));
      return receive({ ...delivery, messages: [...delivery.messages, ...twins] });
    }),
};

SABOTAGES[process.env.SABOTAGE]();
