// A request as a command for a POSIX shell.

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** The key itself is left out, since such lines get passed round. */
export function curlCommand(url, body, needsKey) {
  const options = [
    `curl ${quoted(url)}`,
    ...(needsKey ? ['-H "Authorization: Bearer $FREDHOLM_API_KEY"'] : []),
    "-H 'Content-Type: application/json'",
    `--data-raw ${quoted(body)}`,
  ];
  return options.join(" \\\n  ");
}
