# Runs strucchange's breakpoints and cpmon analyze, both with their defaults, on the
# same records: normal noise with three steps of 2 sd. Prints a Markdown table.
#
# usage: Rscript tools/lookback/strucchange.R CPMON [ROWS...]

suppressPackageStartupMessages(library(strucchange))

arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) == 0) stop("usage: strucchange.R CPMON [ROWS...]")
sizes <- if (length(arguments) > 1) as.integer(arguments[-1]) else c(250L, 500L, 1000L, 2000L)

# CPU seconds, those of child processes included.
cpu_seconds <- function(work) sum(summary(system.time(work))[1:2])

analyze <- function(file) {
  json <- paste(system2(arguments[1], c("analyze", "--json", file), stdout = TRUE), collapse = "")
  # Only a change has a last_before after its tau.
  regmatches(json, gregexpr('(?<="tau":)[0-9]+(?=,"last_before")', json, perl = TRUE))[[1]]
}

cat("| Rows | True changes | breakpoints | CPU s | analyze | CPU s | Ratio |\n|---|---|---|---|---|---|---|\n")
for (n in sizes) {
  set.seed(1)
  truth <- round(n * c(0.2, 0.5, 0.75))
  y <- round(rnorm(n) + 2 * (findInterval(seq_len(n) - 1, truth) %% 2), 4)
  file <- tempfile(fileext = ".csv")
  write.csv(data.frame(value = y), file, row.names = FALSE)
  theirs <- cpu_seconds(their_changes <- breakpoints(y ~ 1)$breakpoints)
  ours <- cpu_seconds(our_changes <- analyze(file))
  cat(sprintf("| %d | %s | %s | %.2f | %s | %.2f | %.0f |\n",
              n, toString(truth), toString(their_changes), theirs, toString(our_changes), ours, theirs / ours))
}
