import { type OptionSet, optionSetFor } from "./option-set.js";
import { CORE_OPTIONS, type Limits } from "./table.js";

export const LANE_LIMITS: OptionSet<Limits> = optionSetFor("lane", CORE_OPTIONS);

/** Checks the limits that a user gives to a lane, and warns of any other option among them. */
export function checkLaneLimits(given: Limits): Limits {
  return LANE_LIMITS.check(given, "limits", "a lane");
}
