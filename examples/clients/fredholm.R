# Run a job on a Fredholm server, and wait for its result. Needs the packages curl and jsonlite.
#
# `job` is the request as a named list; matrices and complex numbers may be R's own. In the result,
# complex numbers are complex, lists of records are data frames, and what has no value is NA. The arrays
# of a rectangular grid are matrices with a row for each real part, as image() takes them.
# A refused or failed job signals a "fredholm_error", whose `code` is the server's.
fredholm <- function(job,
                     url = Sys.getenv("FREDHOLM_URL", "http://127.0.0.1:8000"),
                     key = Sys.getenv("FREDHOLM_API_KEY")) {
  fail <- function(problem) {
    stop(errorCondition(problem$detail, code = problem$code, class = "fredholm_error"))
  }

  call <- function(path, body = NULL) {
    handle <- curl::new_handle()
    if (!is.null(body)) curl::handle_setopt(handle, copypostfields = enc2utf8(body))
    if (nzchar(key)) curl::handle_setheaders(handle, Authorization = paste("Bearer", key))
    reply <- curl::curl_fetch_memory(paste0(sub("/+$", "", url), "/v1/jobs", path), handle)
    if (!grepl("json", reply$type)) {
      fail(list(code = "http_error", detail = paste(url, "answered", reply$status_code)))
    }
    text <- rawToChar(reply$content)
    Encoding(text) <- "UTF-8"
    data <- jsonlite::parse_json(text, simplifyVector = TRUE)
    if (reply$status_code >= 300) fail(data) else data
  }

  # jsonlite rounds what it writes, so fractions go as text, which the server reads exactly.
  exact <- function(x) {
    if (is.complex(x)) {
      x[] <- sprintf("%.17g%+.17gi", Re(x), Im(x))
    } else if (is.double(x)) {
      x[] <- sprintf("%.17g", x)
    }
    x
  }

  native <- function(x) {
    if (!is.list(x)) {
      return(if (is.null(x)) NA else x)
    }
    if (identical(names(x), c("re", "im"))) {
      return(complex(real = as.numeric(x$re), imaginary = as.numeric(x$im)))
    }
    x[] <- lapply(x, native)
    x
  }

  body <- jsonlite::toJSON(rapply(job, exact, how = "replace"), auto_unbox = TRUE, null = "null")
  state <- call("?wait=30", as.character(body))
  while (state$status %in% c("queued", "running")) state <- call(paste0("/", state$id, "?wait=30"))
  if (state$status == "failed") fail(state$problem)
  if (state$status == "cancelled") fail(list(code = "cancelled", detail = "The job was cancelled."))

  result <- call(paste0("/", state$id, "/result"))
  curves <- result$essential_spectrum
  result$essential_spectrum <- NULL
  result <- native(result)
  if (!is.null(curves)) result$essential_spectrum <- Map(function(re, im) re + 1i * im, curves$re, curves$im)
  if (length(result$shape) == 2) {
    arrays <- c("points", "values", "log_abs", "phase", "error_estimates", "statuses")
    result[arrays] <- lapply(result[arrays], matrix, nrow = result$shape[1])
  }
  for (line in result$warnings) warning(line, call. = FALSE)
  c(result, id = state$id)
}
