import * as slotyard from "slotyard";
import runJob from "./job.cjs";

await runJob("import", slotyard);
