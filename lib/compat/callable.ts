/** A class that also creates an instance when it is called without `new`. */
export type Callable<Class extends new (...args: never) => object> = Class &
  ((...args: ConstructorParameters<Class>) => InstanceType<Class>);

/** Makes `new` optional, as it is for the constructor functions of older packages. */
export function callable<Class extends new (...args: never) => object>(
  target: Class,
): Callable<Class> {
  const proxy = new Proxy(target, {
    apply: (_target, _this, args) => Reflect.construct(target, args) as object,
  });
  (target.prototype as object).constructor = proxy;
  return proxy as Callable<Class>;
}
