# Writes the R files in this folder.
study <- data.frame(
  id = as.character(1:4),
  truth = c(TRUE, FALSE, TRUE, FALSE),
  marker = factor(c("MR", "MR", "C\u00e9", "C\u00e9"), c("MR", "C\u00e9")),
  visit = as.Date("2024-01-31") + c(0, 0, 30, 30),
  at = as.POSIXct("2024-01-31 00:30", "Asia/Tokyo") + 0:3,
  score = c(0.7, NA, 2, 1),
  whole = c(1L, NA, 3L, 4L),
  text = as.character(c(1, NA, 3, 4)),
  call = c(TRUE, NA, FALSE, TRUE),
  grade = ordered(c("high", NA, "low", "mid"), c("low", "mid", "high"))
)
study$coded <- structure(c(1, 9, 2, 3), labels = c("Not read" = 9), class = "haven_labelled")
study$nested <- list(1, 1:2, "a", NULL)
study$matrix <- matrix(1:8, 4)
saveRDS(study, "study.rds")
other <- study[c(4, 1), c("truth", "score")]
model <- lm(score ~ 1, other)
twice <- function(x) 2 * x
save(model, twice, study, other, file = "two.RData", compress = "xz", version = 2)
