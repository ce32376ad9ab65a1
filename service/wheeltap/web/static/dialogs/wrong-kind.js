// The service follows "this looks like an event log" with advice for the command line and the API.

export const isOfWrongKind = (detail) => Boolean(detail?.startsWith("this looks like"));

/** The same finding, followed by what to do on the page. */
export const withAdvice = (detail, advice) => `${detail.split(";")[0]}. ${advice}`;
