// The named laws of the distribution job.

const BETA = { description: "1, 2 or 4: the orthogonal, unitary or symplectic ensemble." };
const rank = (description) => ({ description, default: 1 });

/** `fresh` holds the parameters that the form starts from. */
export const LAWS = {
  tracy_widom: {
    title: "Tracy–Widom law",
    meaning: "The k-th largest eigenvalue at the soft edge. For β = 4, on Tracy and Widom's scale.",
    parameters: { beta: BETA, k: rank("1 for the largest.") },
    fresh: { beta: 2 },
  },
  spacing: {
    title: "Spacing in the bulk",
    meaning: "The distance to the k-th next eigenvalue in the bulk, at mean spacing 1.",
    parameters: { beta: BETA, k: rank("1 for the next.") },
    fresh: { beta: 2 },
  },
  hard_edge: {
    title: "Hard edge",
    meaning: "The k-th smallest eigenvalue at the hard edge.",
    parameters: { beta: BETA, a: { description: "The exponent of the weight." }, k: rank("1 for the smallest.") },
    fresh: { beta: 2, a: 0 },
  },
  gue: {
    title: "GUE of size n",
    meaning: "The k-th largest of n eigenvalues, for the weight exp(−x²).",
    parameters: { n: { description: "The size of the matrix." }, k: rank("1 for the largest.") },
    fresh: { n: 10 },
  },
};

export const lawNamed = (name) => (Object.hasOwn(LAWS, name) ? LAWS[name] : undefined);

const example = (title, law, parameters, asked) => ({
  title,
  job: { type: "distribution", law, parameters, ...asked },
});

/** Shaped as an entry of the catalog, beside which it is listed. */
export const LAW_EXAMPLES = {
  title: "Laws of random matrices",
  description: "P-values, quantiles, densities and moments, far into both tails.",
  examples: [
    example("Critical values of Tracy–Widom, β = 1", "tracy_widom", { beta: 1 }, {
      probabilities: [0.05, 0.01, 0.001],
      tail: "upper",
    }),
    example("P-values far in the tail, β = 2", "tracy_widom", { beta: 2 }, { points: [0, 6, 12, 25] }),
    example("Level spacing and its moments", "spacing", { beta: 2 }, { points: [0.5, 1, 2], moments: true }),
  ],
};
