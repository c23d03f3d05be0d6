#include "common/files/image.h"

#include <png.h>

#include <fstream>
#include <memory>

#include "core/base/text.h"
#include "core/model/occupancy.h"

namespace kalmand {
namespace {

void CheckSize(std::size_t width, std::size_t height, const std::string& name) {
  if (width > Occupancy::kMostCells / height)
    Reject(name, "has more than " + Counted(Occupancy::kMostCells, "pixel"));
}

std::size_t ReadHeaderNumber(std::istream& in) {
  for (std::string comment; (in >> std::ws).peek() == '#';) std::getline(in, comment);
  std::size_t number = 0;
  in >> number;
  return number;
}

Image ReadPgm(std::istream& in, const std::string& magic, const std::string& name) {
  const std::size_t width = ReadHeaderNumber(in);
  const std::size_t height = ReadHeaderNumber(in);
  const std::size_t white = ReadHeaderNumber(in);
  if (width == 0 || height == 0 || white == 0 || white > 65'535)
    Reject(name, "has a broken header");
  CheckSize(width, height, name);
  in.get();
  Image image{width, std::vector<double>(width * height), {}};
  for (double& brightness : image.brightness) {
    int level = 0;
    if (magic == "P2") {
      in >> level;
    } else {
      level = in.get();
      if (white > 255) level = level * 256 + in.get();
    }
    if (!in) Reject(name, "ends before its last pixel");
    brightness = level / static_cast<double>(white);
  }
  return image;
}

// The samples are taken as they are stored, with no correction of gamma, as ROS takes them.
Image ReadPng(std::istream& in, const std::string& name) {
  struct Decoder {
    png_structp png;
    png_infop info;
    ~Decoder() { png_destroy_read_struct(&png, &info, nullptr); }
  };
  std::string source = name;
  // libpng expects this not to return, and keeps all that it has allocated where its destructor
  // finds it.
  const auto fail = [](png_structp png, const char* problem) {
    Reject(*static_cast<std::string*>(png_get_error_ptr(png)),
           "is a damaged PNG image: " + Printable(problem));
  };
  png_structp png =
      png_create_read_struct(PNG_LIBPNG_VER_STRING, &source, fail, [](png_structp, const char*) {});
  const Decoder decoder{png, png_create_info_struct(png)};
  png_set_read_fn(png, &in, [](png_structp from, png_bytep bytes, std::size_t count) {
    auto& stream = *static_cast<std::istream*>(png_get_io_ptr(from));
    if (!stream.read(reinterpret_cast<char*>(bytes), static_cast<std::streamsize>(count)))
      png_error(from, "it ends before its last pixel");
  });
  png_set_sig_bytes(png, 2);
  png_set_keep_unknown_chunks(png, PNG_HANDLE_CHUNK_NEVER, nullptr, -1);
  png_read_info(png, decoder.info);
  const std::size_t width = png_get_image_width(png, decoder.info);
  const std::size_t height = png_get_image_height(png, decoder.info);
  CheckSize(width, height, name);
  png_set_expand(png);
  png_set_scale_16(png);
  png_set_gray_to_rgb(png);
  png_set_add_alpha(png, 255, PNG_FILLER_AFTER);
  std::vector<png_byte> pixels(4 * width * height);
  const int passes = png_set_interlace_handling(png);
  png_read_update_info(png, decoder.info);
  for (std::size_t row = 0; row < height * static_cast<std::size_t>(passes); ++row)
    png_read_row(png, &pixels[4 * width * (row % height)], nullptr);
  Image image{width, {}, {}};
  image.brightness.reserve(width * height);
  for (std::size_t i = 0; i < pixels.size(); i += 4) {
    image.brightness.push_back((pixels[i] + pixels[i + 1] + pixels[i + 2]) / 765.0);
    image.is_opaque.push_back(pixels[i + 3] == 255);
  }
  return image;
}

}  // namespace

Image ReadImage(const std::filesystem::path& path) {
  const std::string name = Printable(path.string());
  std::ifstream in(path, std::ios::binary);
  if (!in) Reject(name, "cannot read it: " + std::generic_category().message(errno));
  std::string magic(2, ' ');
  in.read(magic.data(), 2);
  if (magic == "\x89P") return ReadPng(in, name);
  if (magic != "P5" && magic != "P2") Reject(name, "is not a PGM or PNG image; convert it to one");
  return ReadPgm(in, magic, name);
}

}  // namespace kalmand
