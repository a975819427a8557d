import { useEffect, useRef, useState } from "preact/hooks";
import { token } from "../api.js";
import { ErrorAlert } from "../components/actions.js";
import { refresh } from "../poll.js";

/**
 * The form that asks for the token. `authError` is the latest 401 error. If a new error arrives
 * while a token is stored, that token is wrong.
 */
export function SignIn({ authError }: { authError: unknown }) {
  const input = useRef<HTMLInputElement>(null);
  const [isWrong, setWrong] = useState(false);
  useEffect(() => input.current?.focus(), []);
  useEffect(() => {
    if (token.get() === null) return;
    token.forget();
    setWrong(true);
    input.current?.select();
  }, [authError]);

  const submit = (event: Event) => {
    event.preventDefault();
    token.set(input.current?.value ?? "");
    setWrong(false);
    refresh();
  };
  return (
    <main class="sign-in">
      <form class="card" onSubmit={submit}>
        <h1 class="brand">
          <img src="icon.svg" alt="" width="32" height="32" />
          slotyard
        </h1>
        <label for="token">This manager needs its token</label>
        <input id="token" ref={input} type="password" autocomplete="current-password" required />
        <ErrorAlert error={isWrong && "the token is wrong"} lead="Refused" />
        <button class="primary">Sign in</button>
      </form>
    </main>
  );
}
