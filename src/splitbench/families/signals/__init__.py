"""The parts of the families that denoise or deblur a signal or an image.

    sources                        the base classes, which load a signal and add noise to it
    differences, blur, wavelets    the linear maps
    denoising, variation           the splittings of total-variation problems
    restoring                      a fast solver for those on images
    quality                        the PSNR of a result

The methods see an image as a vector, row after row. TV stands for total variation.
"""
