import { QUEUE_SETTINGS, SENT_OPTIONS } from "../model/options/job-options.js";
import { type Capabilities, FEATURES } from "../protocol/messages.js";
import { METHOD_NAMES } from "./handlers/methods.js";

/** What this manager lists in its welcome. A new method or option appears here by itself. */
export const CAPABILITIES: Capabilities = {
  features: FEATURES,
  methods: METHOD_NAMES,
  jobOptions: Object.keys(SENT_OPTIONS.names),
  queueSettings: Object.keys(QUEUE_SETTINGS.names),
};
