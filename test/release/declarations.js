// Flattens a module's type declarations into a list of names, so that two versions can be compared.
import ts from "typescript";

/** Four steps lead from a class through a method and its options to a field of one option. */
const MAX_STEPS = 4;

/**
 * Lists each export of a declaration file and what can be reached from it. `A.b` is a member of a
 * type, an instance or a class, `A(0)` is a first parameter, `A()` is a result, and `A = "b"` is one
 * of a union's literal values.
 */
export function listDeclarations(program, path) {
  const checker = program.getTypeChecker();
  const names = new Set();

  function visit(type, name, steps) {
    if (type.isUnion()) return type.types.forEach((each) => visit(each, name, steps));
    if (type.isLiteral()) return void names.add(`${name} = ${checker.typeToString(type)}`);
    if (type.isTypeParameter()) {
      const constraint = checker.getBaseConstraintOfType(type);
      // The type `this` would only repeat its class.
      return constraint && !type.isThisType && visit(constraint, name, steps);
    }
    names.add(name);
    if (type.objectFlags & ts.ObjectFlags.Reference && !isOwn(type.symbol?.declarations?.[0])) {
      // An array or a promise stands for what it holds.
      for (const held of checker.getTypeArguments(type)) visit(held, name, steps);
    }
    if (steps === MAX_STEPS) return;
    for (const [step, next] of stepsFrom(type)) visit(next, name + step, steps + 1);
  }

  function* stepsFrom(type) {
    for (const member of checker.getPropertiesOfType(type)) {
      if (!isPublic(member.declarations?.[0])) continue;
      yield [`.${checker.symbolToString(member)}`, checker.getTypeOfSymbol(member)];
    }
    for (const signature of [...type.getCallSignatures(), ...type.getConstructSignatures()]) {
      if (!isPublic(signature.declaration)) continue;
      for (const [index, parameter] of signature.parameters.entries()) {
        yield [`(${index})`, checker.getTypeOfSymbol(parameter)];
      }
      yield ["()", signature.getReturnType()];
    }
  }

  const module = checker.getSymbolAtLocation(program.getSourceFile(path));
  for (const exported of checker.getExportsOfModule(module)) {
    const { flags, name } = exported;
    const symbol = flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    names.add(name);
    if (symbol.flags & ts.SymbolFlags.Value) visit(checker.getTypeOfSymbol(symbol), name, 0);
    if (symbol.flags & ts.SymbolFlags.Type) visit(checker.getDeclaredTypeOfSymbol(symbol), name, 0);
  }
  return [...names];
}

function isOwn(declaration) {
  return !!declaration && !declaration.getSourceFile().fileName.includes("/node_modules/");
}

function isPublic(declaration) {
  if (!isOwn(declaration)) return false;
  if (declaration.name && ts.isPrivateIdentifier(declaration.name)) return false;
  return !(ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Private);
}
