# Rscript glmnet_r.R FOLDER COLUMNS LMBD THRESHOLD
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
numbers <- as.numeric(arguments[-1])
read <- function(name, type) {
  path <- file.path(arguments[1], name)
  readBin(path, type, file.size(path) / 4)
}
y <- read("labels", "integer")
X <- sparseMatrix(
  j = read("indices", "integer"), p = read("indptr", "integer"), x = read("data", "double"),
  dims = c(length(y), numbers[1]), index1 = FALSE
)
time <- system.time(fit <- glmnet(
  X, y, "binomial",
  alpha = 0, lambda = numbers[2] / length(y), standardize = FALSE, intercept = FALSE, thresh = numbers[3]
))
writeBin(as.numeric(fit$beta), file.path(arguments[1], "weights"))
cat(time[["elapsed"]])
