// How the API's names are put to people.

const GREEK = {
  α: "alpha", β: "beta", γ: "gamma", δ: "delta", ε: "epsilon", ζ: "zeta", η: "eta", θ: "theta",
  ι: "iota", κ: "kappa", λ: "lambda", μ: "mu", ν: "nu", ξ: "xi", ο: "omicron", π: "pi",
  ρ: "rho", σ: "sigma", τ: "tau", υ: "upsilon", φ: "phi", χ: "chi", ψ: "psi", ω: "omega",
};
const LETTERS = new Map(Object.entries(GREEK).map(([letter, name]) => [name, letter]));

export const JOB_TYPES = {
  stability: "Stability",
  determinant: "One value",
  grid: "Grid",
  contour: "Zeros",
  track: "Track zeros",
  convergence: "Convergence",
  eigenvalues: "Eigenvalues",
  distribution: "Distribution",
};

export const symbol = (name) => LETTERS.get(name) ?? name;

export const symbols = (names) => Object.fromEntries(names.map((name) => [name, symbol(name)]));

export const typeTitle = (type) => JOB_TYPES[type] ?? words(type).replace(/^./, (first) => first.toUpperCase());

export const words = (code) => code.replaceAll("_", " ");

/** As the service spells a name: λ is lambda and Ω0 is Omega0. */
export function spellOut(name) {
  const first = name.slice(0, 1);
  const letter = GREEK[first.toLowerCase()];
  if (!letter) return name;
  return (first in GREEK ? letter : letter[0].toUpperCase() + letter.slice(1)) + name.slice(1);
}
