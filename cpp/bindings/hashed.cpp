// The features of a large corpus: its hashes, the passes over them, and a trained model's table.
// This file belongs to the module `_text`, which python/dfsdca/_text.pyi documents.
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "dfsdca/model/hashed_features.hpp"
#include "gil.hpp"
#include "spellings.hpp"
#include "strings.hpp"

namespace dfsdca::bindings {

namespace {

/// Says which terms to hash. Threads may share it.
struct Hashing {
  std::shared_ptr<const text::Alphabet> alphabet;
  text::HashedTermKinds kinds;
};

Hashing make_hashing(std::shared_ptr<text::Alphabet> alphabet, Index least_words, Index most_words,
                     Index least_characters, Index most_characters) {
  const text::HashedTermKinds kinds{{least_words, most_words}, {least_characters, most_characters}};
  kinds.words.check();
  kinds.characters.check();
  return {std::move(alphabet), kinds};
}

/// Returns the texts' distinct hashes one text after another, their numbers, and the fingerprints.
py::tuple hash_texts(const Hashing& hashing, const py::tuple& strings) {
  const std::vector<text::Text> texts = texts_of(strings);
  std::vector<text::TermHash> hashes;
  std::vector<std::int32_t> sizes;
  std::vector<std::uint64_t> fingerprints;
  {
    const WithoutGil released;
    Index characters = 0;
    for (const text::Text& text : texts) characters += text.size;
    // Words give about one hash for four characters, and each length of their runs gives one.
    hashes.reserve(characters / 3 +
                   (characters + 2 * texts.size()) * hashing.kinds.characters.most);
    text::TermHasher hasher;
    for (const text::Text& text : texts) {
      const auto terms = hasher.distinct_terms(text, *hashing.alphabet, hashing.kinds);
      require(terms.size() < 1U << 31U, "a text has more than 2^31 different terms");
      hashes.insert(hashes.end(), terms.begin(), terms.end());
      sizes.push_back(static_cast<std::int32_t>(terms.size()));
      fingerprints.push_back(hasher.fingerprint());
    }
  }
  return py::make_tuple(adopt(std::move(hashes)), adopt(std::move(sizes)),
                        adopt(std::move(fingerprints)));
}

/// Returns a dict from each of `buckets` that the texts use to its commonest term in them.
py::dict spell_buckets(const Hashing& hashing, const py::tuple& strings, const py::object& buckets,
                       Index bits) {
  require(bits >= 1 && bits <= packed_column_bits, "the number of hash bits is out of range");
  const std::vector<text::Text> texts = texts_of(strings);
  const int shift = text::bucket_shift(std::size_t{1} << bits);
  Spellings spellings(view<const std::uint32_t>(buckets, "buckets"), Index{1} << bits);
  {
    const WithoutGil released;
    text::TermHasher hasher;
    const auto is_wanted = [&](text::TermHash hash) { return spellings.is_wanted(hash >> shift); };
    const auto count = [&](text::TermHash hash, const std::string& spelling) {
      spellings.count(hash >> shift, spelling);
    };
    for (const text::Text& text : texts)
      hasher.spell_terms(text, *hashing.alphabet, hashing.kinds, is_wanted, count);
  }
  return spellings.commonest();
}

/// Reads a dfsdca._features.hashed_rows.RowBlock, which must outlive the result.
text::RowBlock block_from(const py::handle& given) {
  const text::RowBlock block{view<std::uint32_t>(given.attr("entries"), "entries"),
                             view<const std::int64_t>(given.attr("starts"), "starts"),
                             view<std::int32_t>(given.attr("sizes"), "sizes")};
  block.check();
  return block;
}

template <class T>
std::span<T> one_for_each_row(const py::object& array, const text::RowBlock& block) {
  const std::span<T> values = view<T>(array, "an array of the rows");
  require(std::ssize(values) == block.rows(), "an array does not match the rows");
  return values;
}

template <class T>
std::span<T> table_from(const py::object& array) {
  const std::span<T> table = view<T>(array, "a table");
  require(!table.empty(), "a table is empty");
  return table;
}

void count_buckets(const py::object& rows, const py::object& counted, const py::object& counts) {
  const text::RowBlock block = block_from(rows);
  const auto marks = one_for_each_row<const std::uint8_t>(counted, block);
  const auto table = table_from<std::uint8_t>(counts);
  const WithoutGil released;
  text::count_buckets(block, marks, table);
}

void assign_columns(const py::object& rows, const py::object& entries) {
  const text::RowBlock block = block_from(rows);
  const auto table = table_from<const PackedEntry>(entries);
  const WithoutGil released;
  text::assign_columns(block, table);
}

void count_columns(const py::object& rows, const py::object& sides, const py::object& counts) {
  const text::RowBlock block = block_from(rows);
  const auto row_sides = one_for_each_row<const std::int8_t>(sides, block);
  const auto table = table_from<std::uint32_t>(counts);
  const WithoutGil released;
  text::count_columns(block, row_sides, table);
}

void apply_scales(const py::object& rows, const py::object& codes, const py::object& factors) {
  const text::RowBlock block = block_from(rows);
  const auto table = table_from<const std::uint8_t>(codes);
  const auto row_factors = one_for_each_row<float>(factors, block);
  const WithoutGil released;
  text::apply_scales(block, table, row_factors);
}

std::shared_ptr<HashedFeatures> make_hashed_features(const Hashing& hashing, Index bits,
                                                     const py::object& buckets,
                                                     const py::object& codes) {
  return std::make_shared<HashedFeatures>(hashing.alphabet, hashing.kinds, bits,
                                          view<const std::uint32_t>(buckets, "buckets"),
                                          view<const std::uint8_t>(codes, "codes"));
}

/// Returns the values, columns and offsets of the texts' features, or of their terms' occurrences.
py::tuple transform_texts(const HashedFeatures& features, const py::tuple& strings, bool weighted) {
  std::vector<double> values;
  std::vector<std::int32_t> columns;
  std::vector<std::int64_t> offsets{0};
  text::TermHasher hasher;
  std::vector<Feature> row;
  for (const text::Text& text : texts_of(strings)) {
    weighted ? features.compute(text, hasher, row) : features.count(text, hasher, row);
    // Terms that share a column become one entry.
    std::ranges::sort(row, {}, &Feature::column);
    for (std::size_t k = 0; k < row.size(); ++k) {
      if (k == 0 || row[k].column != row[k - 1].column) {
        columns.push_back(static_cast<std::int32_t>(row[k].column));
        values.push_back(0);
      }
      values.back() += row[k].value;
    }
    offsets.push_back(std::ssize(values));
  }
  return py::make_tuple(adopt(std::move(values)), adopt(std::move(columns)),
                        adopt(std::move(offsets)));
}

}  // namespace

void bind_hashed(py::module_& module) {
  py::class_<Hashing>(module, "Hashing")
      .def(py::init(&make_hashing))
      .def("hash", &hash_texts)
      .def("spell", &spell_buckets);
  py::class_<HashedFeatures, std::shared_ptr<HashedFeatures>>(module, "HashedFeatures")
      .def(py::init(&make_hashed_features))
      .def("transform", &transform_texts);
  module.def("count_buckets", &count_buckets);
  module.def("assign_columns", &assign_columns);
  module.def("count_columns", &count_columns);
  module.def("apply_scales", &apply_scales);
  module.def("encode_buckets", [](const py::object& buckets, Index bits) {
    return adopt(encode_buckets(view<const std::uint32_t>(buckets, "buckets"), bits));
  });
  module.def("decode_buckets", [](const py::object& bytes, Index bits) {
    return adopt(decode_buckets(view<const std::uint8_t>(bytes, "bytes"), bits));
  });
}

}  // namespace dfsdca::bindings
