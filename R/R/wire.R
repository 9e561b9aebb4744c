# The bytes that pass between R and Python. bmaformula/rdata/wire.py describes the format.

wire_types <- c("NULL", "logical", "integer", "double", "character", "raw", "list")

pack <- function(x) {
  type <- typeof(x)
  if (!type %in% wire_types) {
    abort("An argument is of the type ", type, ", but must be numbers, text, TRUE or FALSE.")
  }
  attributes <- attributes(x)
  attributes(x) <- NULL
  header <- pack_numbers(c(match(type, wire_types) - 1L, length(x), length(attributes)))
  elements <- switch(type,
    "NULL" = NULL,
    character = list(pack_numbers(is.na(x)), pack_text(x)),
    raw = x,
    list = lapply(x, pack),
    pack_numbers(x)
  )
  labelled <- lapply(names(attributes), function(name) {
    list(pack_text(name), pack(attributes[[name]]))
  })
  unlist(list(header, elements, labelled))
}

pack_numbers <- function(x) {
  writeBin(x, raw(), endian = "little")
}

pack_text <- function(x) {
  # Text of unknown encoding that is valid UTF-8 is taken as such, even in the C locale.
  convert <- Encoding(x) != "unknown" | !validUTF8(x)
  x[convert] <- enc2utf8(x[convert])
  bytes <- writeBin(x, raw(), useBytes = TRUE)
  c(pack_numbers(length(bytes)), bytes)
}

unpack <- function(bytes) {
  stream <- rawConnection(bytes)
  on.exit(close(stream))
  read_value(stream)
}

read_value <- function(stream) {
  header <- read_numbers(stream, "integer", 3L)
  type <- wire_types[header[1] + 1L]
  size <- header[2]
  x <- switch(type,
    "NULL" = NULL,
    character = {
      gaps <- read_numbers(stream, "logical", size)
      replace(read_text(stream, size), gaps, NA)
    },
    list = lapply(seq_len(size), function(i) read_value(stream)),
    read_numbers(stream, type, size)
  )
  for (i in seq_len(header[3])) {
    name <- read_text(stream, 1L)
    attr(x, name) <- read_value(stream)
  }
  x
}

read_numbers <- function(stream, type, size) {
  readBin(stream, type, size, endian = "little")
}

read_text <- function(stream, size) {
  bytes <- readBin(stream, "raw", read_numbers(stream, "integer", 1L))
  text <- readBin(bytes, "character", size)
  Encoding(text) <- "UTF-8"
  text
}
